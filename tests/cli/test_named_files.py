"""Specs that name files, on the command line."""

from support.commands import SASK, run_process, sask
from support.patients import CSV, SPEC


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
