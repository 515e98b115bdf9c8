import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sask
from sask.build import fingerprint

LIBRARY = Path(sask.__file__).parent


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(LIBRARY, tmp_path / "sask", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.parametrize("name", ["limits.py", "koopman/grids.py", "compiler/kernel.py", "spec/new.py"])
def test_any_change_to_the_solving_code_changes_the_fingerprint(copy, name):
    with (copy / name).open("a") as source:
        source.write("CHANGED = True\n")
    assert fingerprint(copy) != fingerprint(LIBRARY)


def test_its_place_line_ends_stray_files_and_plots_do_not(copy):
    (copy / "limits.py").write_bytes((LIBRARY / "limits.py").read_bytes().replace(b"\n", b"\r\n"))
    (copy / ".#limits.py").symlink_to("nowhere")
    (copy / "results/plots/canvas.py").write_text("")
    assert fingerprint(copy) == fingerprint(LIBRARY)


def test_the_service_learns_its_build_without_loading_the_solvers():
    check = (
        "import sys, sask_service.backend; assert 'sask_worker.build' in sys.modules and 'llvmlite' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", check], check=True)
