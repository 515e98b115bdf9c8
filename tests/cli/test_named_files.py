"""Specs that name files, on the command line."""

import json

from sask import from_sbml
from sask.spec import read_document
from support.commands import SASK, run_process, sask
from support.dosing import BARREL, MEASURED, UNIT, WEATHER
from support.patients import CSV, SPEC
from support.sbml import decay


def test_run_reads_the_file_beside_the_spec_and_prints_the_names(url, write):
    write(CSV, "study/patients.csv")
    ran = sask("run", write(SPEC, "study/spec.yaml"))
    assert ran.code == 0, ran.err
    assert [ran.row(member)[1] for member in "01"] == ["007", "=1+1"]


def test_a_piped_spec_finds_the_file_in_the_working_folder(write):
    write(CSV, "patients.csv")
    assert "4 members" in run_process([*SASK, "validate", "-"], SPEC).out


def test_a_bad_cell_is_bad_input(url, write):
    write(CSV.replace("1.5", "?"), "patients.csv")
    for command in ("validate", "run"):
        ran = sask(command, write(SPEC, "spec.yaml"))
        assert ran.code == 2
        assert "line 7, sweep.file: 'patients.csv': Row 3, column 'k'" in ran.err


def test_import_prints_a_spec_that_runs(url, write):
    model = decay().parameters(NO=1e-7, null=2, true=3).starts(B="10 - A")
    model.model.setName("Decay: #1\nof two")
    ran = sask("import", write(model.text, "model.xml"))
    assert read_document(ran.out) == sask("import", "model.xml", "--json").json
    assert read_document(ran.out)["problem"] == from_sbml("model.xml")
    assert "vary A_0, not initial.A" in ran.out
    assert sask("run", write(ran.out, "spec.yaml")).code == 0


def test_import_refuses_what_is_no_model(write):
    ran = sask("import", write(CSV, "model.xml"))
    assert (ran.code, ran.out, "not SBML" in ran.err) == (2, "", True)


def test_run_reads_a_table_and_prints_measures_and_events(url, write):
    write(WEATHER, "study/weather.csv")
    ran = sask("run", write(BARREL, "study/spec.yaml"))
    assert ran.code == 0, ran.err
    assert ran.row("1")[1:4] == ["2", "5", "1"]


def test_a_sparse_grid_prints_the_indices_of_measures(url, write):
    spec = MEASURED | {"sweep": {"design": "sparse_grid", "level": 3, "vary": {"a": UNIT, "b": UNIT}}}
    ran = sask("run", write(json.dumps(spec), "spec.json"))
    assert " ".join(ran.row("measures.top")[1:]) == "0.200 / 0.200 0.800 / 0.800"
