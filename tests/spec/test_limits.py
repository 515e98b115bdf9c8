import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sask import SpecError
from sask.limits import Limits
from sask.spec import make_plan
from support.specs import assert_refused, decay, field, refusal

TESTS = Path(__file__).parents[1]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on memory")
def test_each_limit_is_named_under_a_cap_on_memory_and_time():
    run = subprocess.run([sys.executable, "-m", "support.oversized"], cwd=TESTS, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]
    outcomes = json.loads(run.stdout)
    assert {limit for limit, _ in outcomes} == set(Limits._fields)
    assert [(limit, text) for limit, text in outcomes if f"the limit {limit} of" not in text or len(text) > 1000] == []


def test_what_users_really_bring_is_accepted():
    chain = {f"x{n}": f"k*(x{(n + 1) % 1000} - x{n})" for n in range(1000)}
    assert make_plan(decay({"equations": chain, "initial": dict.fromkeys(chain, 1)}, solver="sask")).shape == (
        1,
        101,
        1000,
    )
    million = {"problem": {"preset": "lorenz"}, "time": {"outputs": 101}, "sweep": {"vary": {"rho": np.arange(1e6)}}}
    assert make_plan(million).shape == (10**6, 101, 3)
    assert make_plan(field(points=4096, solver={"method": "sask", "checkpoints": 100})).shape == (1, 101, 1, 4096)


def test_limits_are_settings(monkeypatch):
    spec = decay(sweep={"vary": {"k": {"from": 0, "to": 1, "count": 1001}}})
    monkeypatch.setenv("SASK_MAX_MEMBERS", "1e3")
    assert_refused(spec, "1,001 members", "SASK_MAX_MEMBERS", limits=Limits.from_environment())
    assert make_plan(spec, Limits(max_members=1001)).members == 1001
    monkeypatch.setenv("SASK_MAX_MEMBERS", "many")
    with pytest.raises(SpecError, match="SASK_MAX_MEMBERS must be a whole number"):
        Limits.from_environment()


def test_a_stored_spec_is_planned_whatever_the_limits_are_now():
    assert make_plan(decay(time={"end": 1, "outputs": 10**10}), Limits.unlimited()).time.count == 10**10


def test_a_flood_of_faults_is_cut_short():
    names = [f"x{n}" for n in range(500)]
    assert (
        len(refusal(decay({"equations": dict.fromkeys(names, "?"), "initial": dict.fromkeys(names, 0)})).faults) == 50
    )


def test_the_docs_state_every_limit():
    page = (TESTS.parent / "docs" / "limits.md").read_text(encoding="utf-8")
    for name, value in Limits()._asdict().items():
        assert f"| `{name}` | {value:,}" in page
