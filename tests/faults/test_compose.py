"""docker-compose.yml's own commands, environments and health checks, run as local processes."""

import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import psutil
import yaml

import sask
from support.faults import SMALL
from support.programs import find_program
from support.s3 import seaweed_ports
from support.s3 import variables as s3_variables
from support.services import Program, free_port, wait_until

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
SECRETS = {"SASK_TOKEN": "compose-token", "POSTGRES_PASSWORD": "p@ss/w:rd", "S3_SECRET": "dummy/secret"}


def test_only_the_api_is_published_and_no_secret_is_written_down():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in SERVICES.values())
    variables = [item for service in SERVICES.values() for item in service.get("environment", {}).items()]
    secrets = [value for name, value in variables if re.search("TOKEN|PASSWORD", name)]
    assert len(secrets) == 3
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
    assert {value for name, value in variables if "SECRET" in name} == {"${S3_SECRET:-}"}
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[-1] not in ("0", "root")


def test_the_services_solve_a_job_together(tmp_path, postgres):
    database = "postgresql://{POSTGRES_USER}@postgres:5432/{POSTGRES_DB}".format(**SERVICES["postgres"]["environment"])
    ports = {port: str(free_port()) for port in ("8000", "8333", "8786", "8787", "8790")}
    stand_ins = {
        database: postgres.new_database(),
        "0.0.0.0": "127.0.0.1",
        "=/data": f"={tmp_path}",
        "$$": "$",
        **ports,
    }
    stand_ins |= {"//scheduler": "//127.0.0.1", "//s3:": "//127.0.0.1:", "weed": find_program("weed")}

    def local(text):
        text = re.sub(
            r"(?<!\$)\$\{(\w+):(.)(.*)\}", lambda found: found[3] if found[2] == "+" else SECRETS[found[1]], text
        )
        return re.sub("|".join(map(re.escape, stand_ins)), lambda match: stand_ins[match[0]], text)

    def command(words):
        own = Path(sys.executable).with_name(words[0])
        return [own if own.exists() else words[0], *map(local, words[1:])]

    def program(name, *flags):
        service = SERVICES[name]
        environment = {key: local(value) for key, value in service.get("environment", {}).items()}
        words = [*command([*service.get("entrypoint", ()), *service["command"]]), *flags]
        return Program(words, tmp_path / f"{name}.log", **s3_variables(ports["8333"]) | environment)

    def is_healthy(name):
        return subprocess.run(command(SERVICES[name]["healthcheck"]["test"][1:])).returncode == 0

    with ExitStack() as stack:
        s3 = program("s3", *(f"-{name}={port}" for name, port in seaweed_ports().items() if name != "s3.port")).start()
        stack.callback(s3.stop, signal.SIGKILL)
        stack.enter_context(program("scheduler"))
        stack.enter_context(program("worker"))
        wait_until(lambda: is_healthy("s3"), "the S3 server")
        assert {found.laddr.ip for found in psutil.Process(s3.pid).net_connections()} == {"127.0.0.1"}
        api = stack.enter_context(program("api"))
        api.await_log("arrays in s3://sask/results[^$]*Serving at")
        client = sask.Client(f"http://127.0.0.1:{ports['8000']}", token=SECRETS["SASK_TOKEN"])
        np.testing.assert_allclose(client.submit(SMALL).result().y[0, -1], np.exp(-1), rtol=1e-7)
        assert all(map(is_healthy, ("scheduler", "worker", "api")))
        assert httpx.get(f"http://127.0.0.1:{ports['8333']}/sask", trust_env=False).status_code == 403
