"""The commands that need no service, and the mistakes that are caught before one starts."""

import socket
import sys

import pytest

from sask import __version__
from support import solved
from support.commands import SASK, run_process, sask
from support.services import free_port

FAULTY = """\
problem:
  equations: {x: -kk*x}
  parameters: {k: 1}
  initial: {x: 1}
time: {end: 1}
solver: {rtoll: 1e-6}
"""


def test_help_loads_nothing_heavy():
    ran = run_process([sys.executable, "-X", "importtime", *SASK[1:], "run", "--help"])
    loaded = {line.split("|")[-1].strip() for line in ran.err.splitlines()}
    assert (ran.code, "--scheduler" in ran.out, "typer" in loaded) == (0, True, True)
    assert not loaded & {"numpy", "httpx", "distributed", "fastapi", "sqlalchemy"}


def test_version():
    assert sask("--version").out == f"sask {__version__}\n"


def test_every_preset_prints_a_valid_spec(write):
    names = [preset["name"] for preset in sask("presets", "--json").json["items"]]
    assert {"lorenz", "kdv"} <= set(names)
    assert sask("presets").row("lorenz")[1:]
    ran = sask("validate", *(write(sask("presets", name).out, f"{name}.yaml") for name in names))
    assert (ran.code, ran.out.count(": valid, 1 member")) == (0, len(names))
    assert list(sask("presets", "lorenz", "--json").json["problem"]["equations"]) == ["x", "y", "z"]


def test_validate_tells_the_size(write):
    verdict = sask("validate", write(solved.DECAY), "--json").json
    assert (verdict["members"], verdict["result_bytes"], verdict["spec"]["reference"]) == (4, 480, "sample")


@pytest.mark.parametrize("command", ["validate", "run"])
def test_all_faults_of_all_files_are_told_with_their_lines(write, command):
    ran = sask(command, write(FAULTY, "a.yaml"), write(solved.DECAY), write("time: [", "b.yaml"))
    assert ran.code == 2
    for fault in ("a.yaml, line 2, problem.equations.x: ", "a.yaml, line 6, solver.rtoll: ", "b.yaml, line 1"):
        assert fault in ran.err


def test_faults_as_json(write):
    ran = sask("validate", write(FAULTY, "a.yaml"), "--json")
    assert (ran.code, sorted(fault["line"] for fault in ran.json["faults"])) == (2, [2, 6])


def test_a_spec_from_a_pipe_and_greek_where_output_is_ascii():
    ran = run_process([*SASK, "validate", "-"], input=FAULTY.replace("kk", "σ"), PYTHONIOENCODING="ascii")
    assert (ran.code, "stdin, line 2" in ran.err, r"\u03c3" in ran.err) == (2, True, True)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("run missing.yaml", "missing.yaml: no such file"),
        ("run lorenz", "sask presets lorenz | sask run -"),
        ("run .", "Is a directory"),
        ("run spec.json --out y.xlsx", ".csv"),
        ("run spec.json --out nowhere/y.npy", "no folder nowhere"),
        ("run spec.json --out ./spec.json", "would overwrite the spec"),
        ("run spec.json --plot phase", "--out plot.png"),
        ("run spec.json --out y.png --plot field", "needs a problem with a domain"),
        ("run spec.json --url http://127.0.0.1:8000 --workers 2", "Drop one"),
        ("run spec.json --detach", "needs --url"),
        ("run spec.json --workers 0", "never end"),
        ("serve --port 70000", "--port: "),
        ("presets lorentz", "lorenz"),
        ("get ID", "--out"),
        ("get ID --out y.png --members 0:5", "one index"),
        ("get ID --out y.parquet --times 0", "whole table"),
        ("show ID --summary --member 1", "only one of"),
        ("predict ID a=fast", "beta=0.3,0.4"),
        ("predict ID a=1 a=2", "twice"),
        ("rnu", "Did you mean 'run'"),
    ],
)
def test_a_mistake_gets_its_remedy(write, arguments, remedy):
    write(solved.DECAY)
    ran = sask(*arguments.split())
    assert (ran.code, ran.out) == (2, "")
    assert remedy in ran.err


def test_a_bad_variable_is_named(monkeypatch):
    monkeypatch.setenv("SASK_WORKERS", "many")
    ran = sask("serve")
    assert (ran.code, ran.err.startswith("error: SASK_WORKERS: ")) == (2, True)


def test_no_service_at_the_address():
    ran = sask("jobs", "--url", f"http://127.0.0.1:{free_port()}")
    assert (ran.code, "sask serve" in ran.err) == (3, True)


def test_a_port_in_use(write):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = sask("run", write(solved.DECAY), "--port", taken.getsockname()[1])
    assert (ran.code, "Choose another" in ran.err) == (3, True)


def test_migrate_twice(tmp_path):
    revision = sask("migrate", "--data", "jobs", "--json").json["revision"]
    assert revision in sask("migrate", "--data", "jobs").out
    assert any((tmp_path / "jobs").iterdir())
