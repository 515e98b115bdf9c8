"""The parts of the OpenAPI document that FastAPI cannot infer, as bodies are read by hand to keep their lines."""

from typing import Any

from fastapi import FastAPI

from sask.spec import spec_schema
from sask_service.api.schemas import PredictionRequest, Problem

DESCRIPTION = """Solve a differential equation over many parameter values, and know how far to trust each answer.

To try it, open **POST /v1/jobs** and execute the example. Give the `id` in its reply to the other routes.
Errors are `application/problem+json`. A value that a member did not reach is `null`."""

_COMPONENTS = "#/components/schemas/"
_PUBLIC = ("/healthz", "/readyz")
_EXAMPLE = {
    "name": "Lorenz, 20 values of rho",
    "problem": {
        "equations": {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
        "parameters": {"sigma": 10, "rho": 28, "beta": "8/3"},
        "initial": {"x": 1, "y": 0, "z": 0},
    },
    "time": {"end": 1, "outputs": 11},
    "sweep": {"vary": {"rho": {"from": 0, "to": 21, "count": 20}}},
}
_YAML_EXAMPLE = "problem: {preset: burgers}\nsolver: {method: sask, checkpoints: 100, radius: 0.1, gamma: 1}\n"

SPEC_BODY = {
    "requestBody": {
        # Listing TOML below would trip the tools that cannot write it.
        "description": "A spec in JSON or YAML, or in TOML as `application/toml`. A `multipart/form-data` "
        "body has it as the part `spec`, beside the files that it names.",
        "required": True,
        "content": {
            "application/json": {"schema": {"$ref": f"{_COMPONENTS}Spec"}, "example": _EXAMPLE},
            "application/yaml": {"schema": {"$ref": f"{_COMPONENTS}Spec"}, "example": _YAML_EXAMPLE},
        },
    }
}
PREDICTION_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": f"{_COMPONENTS}PredictionRequest"},
                "example": {"values": {"rho": [10.5, 12]}},
            }
        },
    }
}


def describe_specs(app: FastAPI, secured: bool) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generate(), secured)
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(document: dict[str, Any], secured: bool) -> None:
    schemas = document["components"]["schemas"]
    for name, schema in (
        ("Spec", spec_schema()),
        ("Problem", Problem.model_json_schema()),
        ("PredictionRequest", PredictionRequest.model_json_schema()),
    ):
        schemas[name] = _relinked(schema, name)
        schemas[name].pop("$schema", None)
        schemas |= {f"{name}.{part}": definition for part, definition in schemas[name].pop("$defs", {}).items()}
    if secured:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
        for path in _PUBLIC:
            document["paths"][path]["get"]["security"] = []


def _relinked(schema: Any, owner: str) -> Any:
    """A copy whose references to its own definitions point into the document's components."""
    if isinstance(schema, dict):
        return {key: _relinked(value, owner) for key, value in schema.items()}
    if isinstance(schema, list):
        return [_relinked(item, owner) for item in schema]
    return schema.replace("#/$defs/", f"{_COMPONENTS}{owner}.") if isinstance(schema, str) else schema
