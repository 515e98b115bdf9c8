"""The Python client against a real service."""

import math
import subprocess
import sys
from itertools import islice
from types import MappingProxyType

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sask
from sask.client import archive
from sask.model.endings import Ending
from sask.spec import make_plan
from support import solved
from support.api import BLOW_UP, DECAY, ENDLESS, HEAT, LARGE, SMALL, SPARSE, decay_truth, idle_service, oscillator

RANDOM = DECAY | {
    "sweep": {"design": "random", "samples": 40, "vary": {"k": {"from": 1, "to": 2}, "time.end": {"from": 1, "to": 3}}}
}
SOLVERS = SMALL | {"sweep": {"vary": {"solver": [{"method": "rk4", "steps": 10}, {"method": "dop853"}]}}}


@pytest.fixture(scope="module")
def client(service):
    with sask.Client(service.url) as connected:
        yield connected


@pytest.fixture
def endless(client):
    job = client.submit(ENDLESS)
    yield job
    job.delete()


def untimed(member):
    return member | {"stats": member["stats"] | {"seconds": None}}


@pytest.mark.filterwarnings("ignore::sask.SolveWarning")
@pytest.mark.parametrize(
    "spec",
    [DECAY, BLOW_UP, HEAT, RANDOM, SOLVERS, LARGE],
    ids=["decay", "blow-up", "field", "ends", "solvers", "large"],
)
def test_the_result_is_the_librarys(client, spec):
    remote, local = client.submit(spec).result(), sask.solve(spec)
    assert_array_equal(remote.y, local.y, strict=True)
    assert_array_equal(remote.t, local.t, strict=True)
    assert (remote.variables, remote.spec) == (local.variables, local.spec)
    pandas.testing.assert_frame_equal(*(result.members.drop(columns="stats.seconds") for result in (remote, local)))
    for index in (0, -1):
        assert untimed(remote.member(index)) == untimed(local.member(index))


def test_failed_members_warn_at_the_callers_line(client):
    with pytest.warns(sask.SolveWarning, match="2 of 4 members failed") as caught:
        client.submit(BLOW_UP).result()
    assert caught[0].filename == __file__


def test_numpy_values_are_accepted(client):
    problem = SMALL["problem"] | {"initial": MappingProxyType({"x": np.float32(0.5)})}
    time = {"end": np.int64(2), "outputs": (np.float64(1), np.array(2.0))}
    spec = {"problem": problem, "time": time, "sweep": {"vary": {"initial.x": np.arange(6)[::2]}}}
    assert_allclose(client.submit(spec).result().y[..., 0], np.outer([0, 2, 4], np.exp([-1, -2])), rtol=1e-6)


@pytest.mark.parametrize("end", [np.nan, np.float32("inf"), "2*", object(), 1j], ids=lambda end: type(end).__name__)
def test_a_bad_spec_raises_what_the_library_does(client, end):
    with pytest.raises(sask.SpecError) as refusal:
        client.submit(SMALL | {"time": {"end": end}})
    assert [fault.field for fault in refusal.value.faults] == ["time.end"]


def test_a_file_is_sent_as_it_is_so_faults_have_lines(client, tmp_path):
    file = tmp_path / "spec.txt"
    file.write_text("problem: {preset: lorenz}\ntime:\n  end: soon\n", encoding="utf-16")
    with pytest.raises(sask.SpecError, match="line 3"):
        client.validate(file)
    with pytest.raises(sask.SpecError, match="missing"):
        client.submit(tmp_path / "missing.yaml")


def test_progress_rises_to_one(client):
    seen = [(info["status"], info["progress"]) for info in client.submit(oscillator(15)).watch()]
    assert [progress for _, progress in seen] == sorted(progress for _, progress in seen)
    assert seen[-1] == ("succeeded", 1)


def test_checkpoints_stream_and_a_cancelled_job_gives_what_it_has(endless):
    first = list(islice(endless.checkpoints(), 3))
    assert_allclose([checkpoint["state"]["x"] for checkpoint in first], np.cos([0, 1, 2]), atol=1e-9)
    assert (endless.status, endless.done) == ("running", False)
    with pytest.raises(TimeoutError):
        endless.result(timeout=0.01)
    with pytest.warns(sask.SolveWarning, match="did not finish"):
        x = endless.cancel().result().y[0, :, 0]
    reached = int(np.isfinite(x).sum())
    assert 3 <= reached < len(x)
    following = next(endless.resume().checkpoints(after=reached - 1))
    assert (following["index"], following["state"]["x"]) == (reached, pytest.approx(math.cos(reached), abs=1e-8))


def test_a_stream_reports_that_its_job_was_deleted(endless):
    checkpoints = endless.checkpoints()
    next(checkpoints)
    endless.delete()
    with pytest.raises(sask.ServiceError, match="deleted"):
        list(checkpoints)


def test_a_job_is_found_again_by_id_label_or_key(client, service, monkeypatch):
    monkeypatch.setattr("sask.client.PAGE", 2)
    spec = DECAY | {"labels": {"test": "found again"}}
    ids = [client.submit(spec, idempotency_key=f"found-{number % 3}").id for number in range(4)]
    assert ids[3] == ids[0]
    with sask.Client(service.url.removeprefix("http://") + "/") as other:
        assert_allclose(other.job(ids[0]).result().y, decay_truth(), atol=1e-9)
        listed = other.jobs(label="test=found again")
        assert [job.id for job in listed] == ids[2::-1]
        assert_allclose(listed[0].result().y, decay_truth(), atol=1e-9)


@pytest.mark.parametrize("job_id", ["0" * 20, "", "..", "../presets", "a?b"])
def test_a_missing_job_is_an_error_with_its_status(client, job_id):
    with pytest.raises(sask.ServiceError) as error:
        client.job(job_id)
    assert error.value.status == 404


def test_reports_are_reached_without_downloading(client):
    job = client.submit(SPARSE, wait=200)
    assert job.info["status"] == "succeeded"
    assert job.members(sort="-final.x", limit=1)["items"][0]["values"] == {"a": 1, "b": 2}
    assert job.member(0)["status"] == "succeeded"
    assert job.metrics()["members"]["failed"] == 0
    assert_allclose(job.summary()["mean"][-1], [1.5])
    assert_allclose([target[-1] for target in job.sensitivity()["total"]], [[0.2], [0.8]])
    assert_allclose(np.array(job.predict({"a": np.array([0.25, 0.5]), "b": 1})["y"])[:, -1, 0], [1.25, 1.5])
    with pytest.warns(sask.SolveWarning, match="defective"):
        assert job.spectrum(time=-1)["t"] == 1


def test_downloads_appear_whole_or_not_at_all(client, tmp_path):
    job = client.submit(DECAY).wait()
    file = job.download(tmp_path / "y.npy", members="0:2", variables=["z", "x"])
    assert len(pandas.read_parquet(job.download(tmp_path / "members.parquet"))) == 7
    with pytest.raises(sask.ServiceError, match="variables"):
        job.download(file, variables="w")
    assert_allclose(np.load(file), decay_truth()[:2, :, [1, 0]], atol=1e-9)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["members.parquet", "y.npy"]


def test_the_token_comes_from_the_argument_or_the_environment(tmp_path, monkeypatch):
    with idle_service(tmp_path, token="open-sesame") as http:
        url = str(http.base_url)
        with sask.Client(url, token="wrong") as client, pytest.raises(sask.ServiceError, match="token is wrong"):
            client.jobs()
        monkeypatch.setenv("SASK_TOKEN", "open-sesame")
        with sask.Client(url) as client:
            assert client.submit(SMALL).status == "queued"
            assert "sesame" not in repr(client)


def test_importing_the_client_loads_no_numerics_or_server():
    heavy = {"numpy", "llvmlite", "fastapi", "distributed", "sqlalchemy"}
    code = f"import sys, sask; sask.Client; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_an_unconverged_fit_warns_as_it_does_in_process(client):
    job = client.submit(solved.UNCONVERGED)
    job.wait()
    for ask in (job.summary, job.sensitivity, lambda: job.predict({"a": 0.5, "b": 0.5})):
        with pytest.warns(sask.SolveWarning, match="not converged"):
            assert not ask()["converged"]


def test_a_sparse_grid_is_tested_between_its_nodes_as_in_the_library(client):
    job, point = client.submit(solved.PRODUCT), {"a": 0.9, "b": 0.8, "c": -1}
    solutions = sask.solve(solved.PRODUCT), job.result(), job
    with pytest.warns(sask.SolveWarning, match="Between the nodes"):
        local, *others = [solution.predict(point) for solution in solutions]
    for other in others:
        assert (other["converged"], other["warning"]) == (False, local["warning"])
        assert_allclose(other["error_estimate"], local["error_estimate"], rtol=1e-14)
    assert (job.info["members"]["total"], job.info["members"]["succeeded"], job.members()["total"]) == (25, 25, 25)


def test_the_first_releases_client_gets_only_codes_that_it_knows(service):
    problem = {"equations": {"x": "-1", "z": "sqrt(x)"}, "initial": {"x": 1, "z": 0}}
    spec = {"problem": problem, "time": {"end": 2}, "solver": {"method": "implicit"}}
    with sask.Client(service.url) as client, pytest.warns(sask.SolveWarning, match="below zero"):
        job = client.submit(spec)
        assert job.result().member(0)["method"]
    _, outcomes, *_ = archive.decode(make_plan(spec), [service.http.get(f"/v1/jobs/{job.id}/archive").content])
    assert (outcomes.ending[0], outcomes.method[0]) == (Ending.UNDEFINED, 0)
