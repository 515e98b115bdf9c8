import json
import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def clean_shell(tmp_path, monkeypatch):
    """An empty working folder, and none of the settings of whoever runs the tests."""
    monkeypatch.chdir(tmp_path)
    for name in [*os.environ]:
        if (name.startswith("SASK_") and name != "SASK_CACHE_DIR") or name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
            monkeypatch.delenv(name)


@pytest.fixture
def url(service, monkeypatch):
    monkeypatch.setenv("SASK_URL", service.url)
    return service.url


@pytest.fixture
def write():
    def write_spec(spec, name="spec.json"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(spec if isinstance(spec, str) else json.dumps(spec), encoding="utf-8")
        return name

    return write_spec
