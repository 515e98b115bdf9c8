"""The numbers that come through HTTP are the paper's, and the library's."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sask
from support.cases import check_member, load
from support.services import wait_until
from support.solved import SEPARATRIX
from support.solving import quietly

CASES = [case for case in load("paper") if case["spec"]["solver"]["method"] in ("sask", "rk4")]
SOLVERS = {
    "sask": {"method": "sask", "checkpoints": 100, "radius": 1, "gamma": 0.2, "level": 1},
    "rk4": {"method": "rk4", "steps": 2000},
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
    wait_until(lambda: service.job(job_id)["members"]["succeeded"])
    early, y = service.job(job_id), service.y(job_id)
    stored = ~np.isnan(y)
    assert_array_equal(y[stored], expected[stored])
    assert stored.all(axis=(1, 2)).sum() >= early["members"]["succeeded"]
    job = service.finish(job_id)
    assert 0 < early["progress"] <= job["progress"] == 1
    assert (job["status"], job["members"]["succeeded"]) == ("succeeded", 10_000)
    with np.load(io.BytesIO(service.http.get(f"/v1/jobs/{job_id}/solution?format=npz").content)) as arrays:
        assert_array_equal(arrays["y"], expected)


@pytest.mark.parametrize("method", ["auto", "sask", "implicit"])
def test_the_traps(service, http, method):
    cases = load("traps")
    jobs = [service.submit(case["spec"] | {"solver": {"method": method}}) for case in cases]
    for case, job in zip(cases, jobs, strict=True):
        service.finish(job)
        check_member(case, http.get(f"/v1/jobs/{job}/members/0").json())
        assert http.get(f"/v1/jobs/{job}/metrics").json()["members"]["doubtful"] == 0


def test_fields_between_walls_and_on_a_plane(service, http):
    for case in (case for case in load("fields") if "final" in case):
        job = service.finish(service.submit(case["spec"]))["id"]
        member = http.get(f"/v1/jobs/{job}/members/0").json()
        check_member(case, member)
        assert member["errors"]["space"]["linf"] < case["within"]
    solution = http.get(f"/v1/jobs/{job}/solution?times=-1").json()
    assert np.shape(solution["y"])[3:] == tuple(map(len, solution["grid"].values())) == (8, 12)
    assert http.get(f"/v1/jobs/{job}/plot?kind=field&time=3").content.startswith(b"\x89PNG")


def test_a_stiff_sweep_of_a_hundred_thousand(service):
    spec = {"problem": {"preset": "robertson"}, "solver": {"rtol": 1e-4}}
    spec["sweep"] = {"vary": {"k1": {"from": 0.03, "to": 0.05, "count": 100_000}}}
    job = service.finish(service.submit(spec))
    assert job["members"]["succeeded"] == 100_000
    assert service.http.get(f"/v1/jobs/{job['id']}/metrics").json()["methods"] == {"dop853+rodas5p": 100_000}
    assert_array_equal(service.y(job["id"]), sask.solve(spec).y)


def test_the_verdict_is_the_librarys(service, http):
    job = service.finish(service.submit(SEPARATRIX))["id"]
    served, local = http.get(f"/v1/jobs/{job}/metrics").json(), quietly(SEPARATRIX).metrics()
    assert served["verdict"]["far_off"] == 1
    for key in ("verdict", "errors", "first_doubtful"):
        assert served[key] == local[key]
