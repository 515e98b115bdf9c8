"""The numbers that come through HTTP are the paper's, and the library's."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.cases import check_member, load

import sask
from support.services import ENDED, wait_until

CASES = [case for case in load("paper") if case["spec"]["solver"]["method"] in ("sask", "rk4")]
SOLVERS = {
    "sask": {"method": "sask", "checkpoints": 100, "radius": 1, "gamma": 0.2, "level": 1},
    "rk4": {"method": "rk4", "steps": 5000},
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_papers_cases(service, http, case):
    job = service.finish(service.submit(case["spec"]))
    check_member(case, http.get(f"/v1/jobs/{job['id']}/members/0").json())


@pytest.fixture(scope="module", params=SOLVERS)
def sweep(request):
    spec = {
        "problem": {"preset": "lorenz"},
        "time": {"end": 1, "outputs": 11},
        "solver": SOLVERS[request.param],
        "sweep": {"vary": {"rho": {"from": 0, "to": 21, "count": 10_000}}},
    }
    return spec, sask.solve(spec).y


@pytest.mark.filterwarnings("ignore::sask.SolveWarning")
@pytest.mark.parametrize("database", ["service", "postgres_service"])
def test_a_sweep_is_read_while_it_runs_and_equals_the_librarys(request, sweep, database):
    service, (spec, expected) = request.getfixturevalue(database), sweep
    job_id = service.submit(spec)
    polls = []

    def ended():
        polls.append(service.job(job_id))
        y = service.y(job_id)
        stored = ~np.isnan(y)
        assert_array_equal(y[stored], expected[stored])
        assert stored.all(axis=(1, 2)).sum() >= polls[-1]["members"]["succeeded"]
        return polls[-1]["status"] in ENDED

    wait_until(ended)
    progress = [job["progress"] for job in polls]
    assert progress == sorted(progress)
    assert (polls[-1]["status"], polls[-1]["members"]["succeeded"]) == ("succeeded", 10_000)
    with np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/solution?format=npz").content)) as arrays:
        assert_array_equal(arrays["y"], expected)
