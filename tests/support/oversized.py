"""Specs past each default limit. Run as a program, it tries them under caps on memory and processor time."""

import io
import json
import resource
import sys
import zipfile

import numpy as np

from sask import SpecError
from sask.spec import make_plan, read_document
from sask.spec.columns import number_entry
from sask.spec.files import load_spec
from support.specs import decay, field

MEMORY = 768 << 20
SECONDS = 60
UNIT = {"from": 0, "to": 1}


def _system(states):
    names = [f"x{index}" for index in range(states)]
    return {"equations": dict.fromkeys(names, 0), "initial": dict.fromkeys(names, 0)}


def _doubling(first, template, count):
    return {"d0": first} | {f"d{n + 1}": template.format(f"d{n}") for n in range(count)}


def _circular():
    spec = decay()
    spec["labels"] = spec
    return spec


def _sparse(level, targets, **sections):
    vary = {f"p{index}": UNIT for index in range(targets)}
    sweep = {"design": "sparse_grid", "level": level, "vary": vary}
    return decay({"parameters": dict.fromkeys(["k", *vary], 1)}, sweep=sweep, **sections)


def _zip_bomb():
    archive = zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(513):
            sheet.write(bytes(1 << 20))
    return file.getvalue()


def specs():
    """The limit, and a spec or its text."""
    yield "max_body_bytes", b" " * (65 << 20)
    yield "max_nesting", '{"a":' + "[" * 200_000
    yield "max_nesting", '{"a":' + "[" * 100 + "]" * 100 + "}"
    yield "max_nesting", "a: " + "[" * 200_000
    yield "max_nesting", "a:\n" + "- " * 1_000_000
    yield "max_nesting", "a = " + "[" * 200_000
    yield "max_nesting", "b = 1\n" + "a." * 1_000_000 + "a = 1"
    yield "max_nesting", "b = 1\n[" + "a." * 1_000_000 + "a]"
    yield "max_nesting", _circular()
    yield "max_values", '{"a":[' + "{}," * 15_000_000 + "{}]}"
    yield "max_entries", '{"a":[' + "{}," * 4_900_000 + "{}]}"
    yield "max_values", "a:\n" + "- 1\n" * 6_000_000
    yield "max_values", decay(sweep={"vary": {"k": range(10**30)}})
    yield (
        "max_alias_values",
        "\n".join(f"{key}: &{key} {text}" for key, text in _doubling("[1]", "[*{0}, *{0}]", 60).items()),
    )
    yield "max_formula_characters", decay({"equations": {"x": "x+" * 5_000_000}})
    yield "max_formula_characters", f"a: &a {'x+' * 500_000}x\nb: [{'*a, ' * 10_000}]"
    yield "max_formula_nesting", decay({"equations": {"x": "(" * 900_000 + "x" + ")" * 900_000}})
    yield "max_expanded_terms", decay({"definitions": _doubling("x", "{0}*{0}", 200)})
    yield "max_states", decay(_system(10_001))
    yield "max_names", decay({"parameters": {f"k{index}": 1 for index in range(100_001)}})
    yield "max_names", decay(_system(1000), sweep={"vary": {"solver.atol": [{}] * 10_000}})
    yield "max_points", field(points=10**12)
    yield "max_walled_points", field({"boundary": {}}, points=2000)
    yield "max_outputs", decay(time={"end": 1, "outputs": 10**12})
    yield "max_breaks", decay(time={"end": 1, "breaks": [1] * 10_001})
    yield "max_events", decay({"events": {f"e{index}": {"at": 1} for index in range(1001)}})
    yield "max_event_times", decay({"events": {"e": {"at": [1] * 10_001}}})
    yield "max_tables", decay({"tables": {f"f{index}": {"x": [0, 1], "y": [0, 1]} for index in range(201)}})
    yield "max_rows", decay({"tables": {"f": dict.fromkeys("xy", number_entry(np.zeros(6_000_000)))}})
    yield "max_measures", decay(measures={f"m{index}": {"max": "x"} for index in range(201)})
    yield "max_members", decay(sweep={"vary": {target: UNIT | {"count": 10**12} for target in ("k", "initial.x")}})
    yield "max_members", decay(sweep={"design": "sobol", "samples": 10**12, "vary": {"k": UNIT}})
    yield "max_file_bytes", decay(sweep={"file": _zip_bomb()})
    yield "max_rows", decay(sweep={"file": b"k\n" + b"1\n" * 6_000_000})
    yield "max_rows", decay(sweep={"columns": {"k": number_entry(np.zeros(6_000_000))}})
    yield "max_cells", decay(sweep={"file": b"k" + b"," * 100_000 + b"\n1" * 100_000})
    yield "max_targets", _sparse(1, 201)
    yield "max_solvers", decay(sweep={"vary": {"solver.atol": {"from": 1, "to": 2, "count": 10**6}}})
    yield "max_result_bytes", decay(time={"end": 1, "outputs": 10**5}, sweep={"vary": {"k": UNIT | {"count": 10**6}}})
    yield "max_level", _sparse(10**9, 2)
    yield "max_level", decay(solver={"method": "sask", "level": 12})
    yield "max_grid_points", decay(solver={"method": "sask", "level": 10**9})
    yield "max_grid_points", field(points=4096, solver={"method": "sask", "level": 2})
    yield "max_grid_points", field(points=4096, solver={"method": "ask", "checkpoints": 1})
    yield "max_grid_points", decay(_system(30), solver="sask", sweep={"vary": {"solver.level": [1, 5]}})
    yield "max_eig_points", field(points=4096, solver={"method": "sask", "checkpoints": 1, "propagator": "eig"})
    yield "max_sparse_grid_members", _sparse(10, 100)
    yield "max_sparse_grid_bytes", _sparse(8, 2, time={"end": 1, "outputs": 10**5})


def outcome(spec):
    try:
        make_plan(load_spec(spec) if isinstance(spec, dict) else read_document(spec))
    except SpecError as error:
        return str(error)
    return "accepted"


if __name__ == "__main__":
    import psutil

    outcome(decay(sweep={"file": b"k\n1"}))
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    json.dump([(limit, outcome(spec)) for limit, spec in specs()], sys.stdout)
