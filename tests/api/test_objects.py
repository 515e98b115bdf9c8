"""`--results`: the routes answer as they do from the database, or say what is wrong."""

import shutil

import pytest

import sask
from sask_service.settings import StartupError
from support.api import BLOW_UP, DECAY, HEAT, LARGE, SMALL, SPARSE, idle_service, problem
from support.commands import SASK, run_process
from support.faults import await_message
from support.objects import new_storage
from support.s3 import KEY, SECRET, variables
from support.services import Service, free_port

ROUTES = ("solution", "solution?format=npy&members=-1&times=1:", "checkpoints?member=-1", "summary", "sensitivity")


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("earlier")) as service:
        return service.data, finished(service, DECAY)


@pytest.fixture(scope="module", params=["folder", "s3"])
def beside(request, earlier, tmp_path_factory):
    """It holds a job from before it had the setting."""
    folder, (data, old_job) = tmp_path_factory.mktemp("beside"), earlier
    shutil.copytree(data, folder / "data")
    storage = new_storage(request.param, request, folder)
    with Service(folder, SASK_RESULTS=storage.url, **storage.variables) as running:
        running.storage, running.old_job = storage, old_job
        yield running


def finished(service, spec):
    return service.finish(service.submit(spec))["id"]


def answers(service, job_id):
    replies = [service.http.get(f"/v1/jobs/{job_id}/{route}") for route in ROUTES]
    members = service.http.get(f"/v1/jobs/{job_id}/members?sort=-t").json()["items"]
    members.append(service.http.get(f"/v1/jobs/{job_id}/members/0").json())
    for member in members:
        del member["stats"]["seconds"]
    return [(reply.status_code, reply.content) for reply in replies], members


@pytest.mark.parametrize("spec", [DECAY, BLOW_UP, HEAT, SPARSE], ids=["decay", "blow-up", "heat", "sparse"])
def test_the_answers_are_those_of_the_database(beside, service, spec):
    job_id = finished(beside, spec)
    assert beside.storage.names(job_id)
    assert answers(beside, job_id) == answers(service, finished(service, spec))


def test_a_job_in_the_database_stays_readable(beside, service):
    assert not beside.storage.names(beside.old_job)
    assert answers(beside, beside.old_job) == answers(service, finished(service, DECAY))


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:], "checksum"),
        (lambda data: data[:10], "cut short"),
        (lambda data: b"", "cut short"),
        (None, "is missing"),
    ],
    ids=["one bit", "cut", "empty", "missing"],
)
def test_a_damaged_object_is_an_error_until_it_is_restored(beside, harm, words):
    job_id = finished(beside, SMALL | {"time": {"end": 1, "outputs": 50}})
    (name,), whole = beside.storage.names(job_id), beside.y(job_id)
    data = beside.storage.read(name)
    beside.storage.write(name, harm(data)) if harm else beside.storage.remove(name)
    for route in ("solution", "checkpoints", "summary", "plot"):
        detail = problem(beside.http.get(f"/v1/jobs/{job_id}/{route}"), 500)
        assert words in detail
        assert name in detail
    with pytest.raises(sask.ServiceError, match=words):
        list(sask.Client(beside.url).job(job_id).checkpoints())
    beside.storage.write(name, data)
    assert beside.y(job_id).tobytes() == whole.tobytes()


def test_a_large_job_bypasses_the_database_explains_a_loss_midway_and_is_deleted_whole(beside, tmp_path):
    beside.storage.write("not-ours/1-0-file", b"kept")
    job = sask.Client(beside.url).submit(LARGE)
    assert job.result().y.tobytes() == sask.solve(LARGE).y.tobytes()
    assert sum(path.stat().st_size for path in beside.data.iterdir()) < 16e6  # of 32 MB
    beside.storage.remove(max(beside.storage.names(job.id), key=lambda name: int(name.split("-")[1])))
    for read in (job.result, lambda: job.download(tmp_path / "y.npy")):
        with pytest.raises(sask.ServiceError, match="is missing"):
            read()
    assert not list(tmp_path.iterdir())
    job.delete()
    assert not beside.storage.names(job.id)
    assert beside.storage.read("not-ours/1-0-file") == b"kept"


@pytest.mark.parametrize("beside", ["s3"], indirect=True)
def test_an_outage_of_s3_is_waited_out(beside):
    job_id = finished(beside, SMALL)
    with beside.storage.s3.down():
        assert "does not answer" in problem(beside.http.get(f"/v1/jobs/{job_id}/solution"), 503)
        await_message(beside, waiting := beside.submit(SMALL), "cannot store results")
    assert beside.finish(waiting)["status"] == "succeeded"
    assert beside.y(waiting).tobytes() == beside.y(job_id).tobytes()


def test_a_file_is_no_folder_for_results(tmp_path):
    (file := tmp_path / "file").touch()
    with (
        pytest.raises(StartupError, match="Choose another --results"),
        idle_service(tmp_path, results=str(file)),
    ):
        pass


def test_bad_settings_stop_the_start_and_show_no_credential(s3, tmp_path):
    wrong_secret = s3.variables | {"AWS_SECRET_ACCESS_KEY": f"not-{SECRET}"}
    for results, environment, words in [
        (s3.new_url(), wrong_secret, "SignatureDoesNotMatch"),
        (s3.new_url(), variables(free_port()), "does not answer"),
        (f"s3://{KEY}:{SECRET}@results/sask", s3.variables, "AWS_* variables"),
    ]:
        service = Service(tmp_path, workers=0, SASK_RESULTS=results, SASK_LOG_LEVEL="debug", **environment).launch()
        assert service.process.wait(120) in (2, 3)
        assert words in service.log.splitlines()[-1]
    assert not any(text in service.log for text in (KEY, SECRET, "Traceback"))


def test_a_run_that_keeps_no_jobs_leaves_no_objects(tmp_path):
    (tmp_path / "spec.yaml").write_text("problem: {preset: logistic}")
    words = ["run", "spec.yaml", "--workers=1", "--results=arrays", "--out=y.npy"]
    assert run_process([*SASK, *words], cwd=tmp_path).code == 0
    assert (tmp_path / "y.npy").exists()
    assert not [path for path in (tmp_path / "arrays").rglob("*") if path.is_file()]
