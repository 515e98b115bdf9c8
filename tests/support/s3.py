"""A real S3 server on loopback: SeaweedFS, behind an nginx that can be told to report a full disk."""

import json
import secrets
import signal
from contextlib import ExitStack, contextmanager

import httpx

from support.programs import Nginx, find_program
from support.services import Program, free_port, wait_until

KEY, SECRET = "DUMMYKEYFORTESTS", "dummy-secret-for-tests"
BUCKET = "results"
_FRONT = """
client_max_body_size 0;
location / {{
    if (-f {folder}/full-for-$request_method) {{ return 507 "<Code>StorageFull</Code><Key>{key}</Key>"; }}
    proxy_pass http://127.0.0.1:{port};
    proxy_set_header Host $http_host;
}}
"""


def variables(port):
    """With an endpoint and a key, a client looks nowhere else."""
    endpoint = f"http://127.0.0.1:{port}"
    endpoints = dict.fromkeys(("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_METADATA_ENDPOINT"), endpoint)
    return endpoints | {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET, "NO_PROXY": "127.0.0.1"}


def seaweed_ports():
    """Flags that put each of its servers on a free port."""
    names = [f"{server}.port{kind}" for server in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    return {name: free_port() for name in names}


class S3:
    def __init__(self, folder):
        self._folder = folder

    def __enter__(self):
        folder, ports = self._folder, seaweed_ports()
        identity = {"name": "tests", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        flags = [
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            f"-dir={folder}",
            "-master.peers=none",
            "-master.telemetry=false",
        ]
        flags += ["-master.volumeSizeLimitMB=256", "-volume.max=32", "-s3", "-s3.config=s3.json", "-s3.port.iceberg=0"]
        flags += [f"-{name}={port}" for name, port in ports.items()]
        with ExitStack() as stack:
            server = Program([find_program("weed"), "server", *flags], folder / "weed.log").start()
            stack.callback(server.stop, signal.SIGKILL)
            front = _FRONT.format(folder=folder, port=ports["s3.port"], key=KEY)
            self.front = stack.enter_context(Nginx(folder, {"s3": front}))
            self.variables = variables(self.front.ports["s3"])
            server.await_log("Start Seaweed S3 API Server")
            httpx.post(f"http://127.0.0.1:{ports['filer.port']}/buckets/{BUCKET}/", trust_env=False).raise_for_status()
            wait_until(lambda: httpx.get(self.variables["AWS_ENDPOINT_URL"], trust_env=False).status_code < 500)
            self._parts = stack.pop_all()
        return self

    def __exit__(self, *exception):
        self._parts.close()

    def new_url(self):
        return f"s3://{BUCKET}/{secrets.token_hex(4)}/sask"

    def client(self, url):
        from obstore.store import S3Store

        endpoint, options = self.variables["AWS_ENDPOINT_URL"], {"allow_http": True}
        return S3Store.from_url(
            url, endpoint=endpoint, access_key_id=KEY, secret_access_key=SECRET, client_options=options
        )

    @contextmanager
    def full(self):
        (marker := self._folder / "full-for-PUT").touch()
        try:
            yield
        finally:
            marker.unlink()

    @contextmanager
    def down(self):
        self.front.kill()
        try:
            yield
        finally:
            self.front.start()
