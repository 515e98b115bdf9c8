import logging
import signal
import socket
import ssl

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from sask_service.backend import Backend
from sask_service.logs import SafeFormatter
from sask_service.serve import running
from sask_service.settings import Settings, StartupError
from support.faults import SMALL
from support.services import Service, is_alive, wait_until


def listening(service):
    """The addresses of the sockets that the service and its workers have opened."""
    processes = [psutil.Process(service.pid), *service.descendants()]
    sockets = [found for process in processes for found in process.net_connections()]
    return {found.laddr for found in sockets if found.status == psutil.CONN_LISTEN}


def test_all_is_on_loopback_and_the_cluster_admits_no_one_without_its_key(on_sqlite):
    on_sqlite.await_workers(2)
    addresses = listening(on_sqlite)
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    cluster = [address for address in addresses if not on_sqlite.url.endswith(f":{address.port}")]
    assert len(cluster) == 3  # a scheduler and two workers; none of Dask's web pages
    keyless = ssl.create_default_context()
    keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
    for address in cluster:
        with keyless.wrap_socket(socket.create_connection(address, 60)) as connection:
            try:
                greeting = connection.recv(1)  # Dask speaks first to a peer that it accepts
            except (ssl.SSLError, ConnectionError):
                greeting = b""
        assert greeting == b""


def test_the_token_reaches_neither_log_nor_workers(on_sqlite):
    token = on_sqlite.environment["SASK_TOKEN"]
    job = on_sqlite.finish(on_sqlite.submit(SMALL | {"name": token}))
    wait_until(lambda: f"job {job['id']}: succeeded" in on_sqlite.log)
    assert token not in on_sqlite.log
    assert all(token not in process.environ().values() for process in on_sqlite.descendants())


def test_the_log_hides_secrets_and_escapes():
    formatter = SafeFormatter(Settings(token="t0ken", database="postgresql://me:p%40ss@db/jobs?password=other"))
    record = logging.makeLogRecord({"msg": "t0ken p%40ss p@ss other \x1b[2J\r\nforged", "levelname": "INFO"})
    assert formatter.format(record).endswith("INFO *** *** *** *** \\x1b[2J\\r\n    forged")


def test_metrics_count_jobs_and_members(on_sqlite):
    names = ["sask_jobs_submitted_total", 'sask_jobs{status="succeeded"}', 'sask_members_total{status="succeeded"}']
    on_sqlite.finish(on_sqlite.submit(SMALL))
    families = {family.name for family in text_string_to_metric_families(on_sqlite.http.get("/metrics").text)}
    assert {"sask_workers", "sask_slice_seconds", "sask_commit_seconds"} <= families
    before = on_sqlite.metric(names[0]), on_sqlite.metric(names[1])
    on_sqlite.finish(on_sqlite.submit(SMALL))
    assert (on_sqlite.metric(names[0]), on_sqlite.metric(names[1])) == (before[0] + 1, before[1] + 1)
    assert on_sqlite.metric(names[2]) >= 1


def test_listening_beyond_loopback_needs_a_token(tmp_path):
    with pytest.raises(StartupError, match="SASK_TOKEN"), running(Settings(host="0.0.0.0", port=0, data=tmp_path)):
        pass


def test_a_port_in_use_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = Settings(port=taken.getsockname()[1], data=tmp_path)
        with pytest.raises(StartupError, match=r"already in use.*--port"), running(settings):
            pass


@pytest.mark.parametrize("address", ["localhost", "http://localhost:8786", "tcp://localhost:port", "tcp://:8786"])
def test_a_malformed_scheduler_address_is_refused(address, tmp_path):
    with pytest.raises(StartupError, match="tcp://HOST:PORT"), Backend(Settings(scheduler=address, data=tmp_path)):
        pass


def test_a_second_service_on_the_same_folder_is_refused(on_sqlite, tmp_path):
    second = Service(tmp_path, workers=0, SASK_DATA=on_sqlite.data).launch()
    assert second.process.wait(120) != 0
    assert "in use by another sask service" in " ".join(second.log.split())
    assert "Traceback" not in second.log


def test_ctrl_c_during_the_start_leaves_no_process(tmp_path):
    service = Service(tmp_path).launch()
    family = wait_until(service.descendants)
    assert service.stop(signal.SIGINT) == 0
    wait_until(lambda: not any(map(is_alive, family)), "the workers to end")
    assert "Traceback" not in service.log
