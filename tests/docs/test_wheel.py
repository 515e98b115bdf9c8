"""The built wheel works away from the checkout, and writes nothing where it is installed."""

import json
import re
import site
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

from support import solved
from support.commands import run_process
from support.services import Service

ROOT = Path(__file__).parents[2]


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `bin` of a read-only environment. It borrows this one's dependencies, but not its editable sask."""
    folder = tmp_path_factory.mktemp("wheel")
    home = folder / "read only"
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    subprocess.run([*pip, "install", "--no-index", "--no-deps", *folder.glob("*.whl")], check=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))

    subprocess.run(["chmod", "-R", "a-w", home], check=True)
    before = contents(home)
    yield home / "bin"
    subprocess.run(["chmod", "-R", "u+w", home], check=True)
    assert contents(home) == before  # root may write regardless


def test_every_package_comes_from_the_wheel(installed, tmp_path):
    code = "import sask, sask_worker as w, sask_service as s, sask_migrations as m; print(*(sask, w, s, m), sep='\\n')"
    assert run_process([installed / "python", "-c", code], cwd=tmp_path).out.count(str(installed.parent)) == 4


def test_run(installed, tmp_path):
    spec = json.dumps(solved.DECAY)
    command = [installed / "sask", "run", "-", "--workers", 1, "--out", "y.npy", "--out", "y.png"]
    ran = run_process(command, spec, tmp_path)
    assert (ran.code, "succeeded: 4 members" in ran.out) == (0, True), ran.err
    assert np.load(tmp_path / "y.npy")[0, -1, 0] == pytest.approx(np.exp(-1))


def test_serve_has_its_presets_and_pages(installed, tmp_path):
    service = Service(tmp_path, workers=0)
    service.command = [str(installed / "sask"), "serve"]
    with service:
        assert service.job(service.submit({"problem": {"preset": "kdv"}}))["status"] == "queued"
        for file in (ROOT / "service" / "sask_service" / "web").iterdir():
            assert service.http.get(f"/static/{file.name}").content == file.read_bytes()
        for page in ("/", "/docs"):
            linked = re.findall(r'"(static/[^"]+)"', service.http.get(page).text)
            assert {service.http.get(f"/{path}").status_code for path in linked} == {200}
