import pytest

from support.api import BLOW_UP, DECAY, ENDLESS, HEAT, SPARSE, idle_service


@pytest.fixture(scope="session")
def http(service):
    return service.http


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    with idle_service(tmp_path_factory.mktemp("idle")) as client:
        yield client


def finished(spec):
    @pytest.fixture(scope="session")
    def path(service):
        return f"/v1/jobs/{service.finish(service.submit(spec))['id']}"

    return path


decay, blow_up, heat, sparse = map(finished, (DECAY, BLOW_UP, HEAT, SPARSE))


@pytest.fixture
def endless(service):
    path = f"/v1/jobs/{service.submit(ENDLESS)}"
    yield path
    service.http.delete(path)
