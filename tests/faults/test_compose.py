"""docker-compose.yml's own commands, environments and health checks, run as local processes."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import yaml

import sask
from support.faults import SMALL
from support.services import Program, free_port, wait_until

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
SECRETS = {"SASK_TOKEN": "compose-token", "POSTGRES_PASSWORD": "p@ss/w:rd"}


def test_only_the_api_is_published_and_no_secret_is_written_down():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in SERVICES.values())
    variables = [item for service in SERVICES.values() for item in service.get("environment", {}).items()]
    secrets = [value for name, value in variables if re.search("TOKEN|PASSWORD", name)]
    assert len(secrets) == 3
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[-1] not in ("0", "root")


def test_the_services_solve_a_job_together(tmp_path, postgres):
    database = "postgresql://{POSTGRES_USER}@postgres:5432/{POSTGRES_DB}".format(**SERVICES["postgres"]["environment"])
    ports = {port: str(free_port()) for port in ("8000", "8786", "8787", "8790")}
    stand_ins = {database: postgres.new_database(), "0.0.0.0": "127.0.0.1", "//scheduler": "//127.0.0.1", **ports}

    def local(text):
        text = re.sub(r"\$\{(\w+):\?.*\}", lambda match: SECRETS[match[1]], text)
        return re.sub("|".join(map(re.escape, stand_ins)), lambda match: stand_ins[match[0]], text)

    def command(words):
        return [Path(sys.executable).with_name(words[0]), *map(local, words[1:])]

    with ExitStack() as stack:
        for name in ("scheduler", "worker", "api"):
            environment = {key: local(value) for key, value in SERVICES[name].get("environment", {}).items()}
            stack.enter_context(Program(command(SERVICES[name]["command"]), tmp_path / f"{name}.log", **environment))
        client = sask.Client(f"http://127.0.0.1:{ports['8000']}", token=SECRETS["SASK_TOKEN"])
        wait_until(lambda: "Serving at" in (tmp_path / "api.log").read_text(), "the API")
        np.testing.assert_allclose(client.submit(SMALL).result().y[0, -1], np.exp(-1), rtol=1e-7)
        for name in ("scheduler", "worker", "api"):
            subprocess.run(command(SERVICES[name]["healthcheck"]["test"][1:]), check=True)
