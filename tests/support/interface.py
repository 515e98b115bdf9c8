"""The public interface, as one line for each name, argument, flag, route and key. Run it to record a release."""

from pathlib import Path

import griffe
import typer

import sask


def _library():
    package = griffe.load("sask", search_paths=[Path(sask.__file__).parents[1]], allow_inspection=False)
    for name in sask.__all__:
        yield from _described(f"sask.{name}", package[name])


def _described(path, member):
    yield path
    if member.is_class:
        for name, inner in member.all_members.items():
            if not name.startswith("_") or name.endswith("__"):
                yield from _described(f"{path}.{name}", inner)
    elif member.is_function:
        for place, parameter in enumerate(member.parameters):
            yield f"{path}({parameter.name})"
            if "positional" in parameter.kind.value:
                yield f"{path}({parameter.name}) at {place}"
            if not parameter.required:
                yield f"{path}({parameter.name}) is optional"


def _commands(path, command):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", inner)


def _routes(document):
    for route, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (path := f"{method.upper()} {route}")
            yield from (f"{path} {each['in']} {each['name']}" for each in operation.get("parameters", ()))
    for name, schema in document["components"]["schemas"].items():
        yield from _keys(name, schema)


def _keys(path, schema):
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from _keys(f"{path}.{key}", inner)
    yield from (f"{path} = {value}" for value in schema.get("enum", ()))
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _keys(path, choice)


def interface(openapi):
    from sask_service.cli import app

    return {*_library(), *_commands("sask", typer.main.get_command(app)), *_routes(openapi)}


if __name__ == "__main__":
    import sys

    import httpx

    print(*sorted(interface(httpx.get(f"{sys.argv[1]}/openapi.json", trust_env=False).json())), sep="\n")
