"""Programs from outside Python that tests start: nginx and an S3 server. Each listens on loopback alone."""

import os
import shutil
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from support.services import Program, free_port, wait_until

TOOLS = Path(__file__).parents[2] / ".tools"  # where .ci/run installs from conda-forge


def require(found, what):
    """A developer may lack it, but CI must not pass without its tests."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No {what}: .ci/run installs it.")
    return found


def find_program(name):
    return require(shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:{TOOLS}/seaweedfs/bin"), name)


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Nginx(Program):
    """`servers` maps a name to the inside of a `server` block. `ports` gives each one's port."""

    def __init__(self, folder, servers):
        self.ports = {name: free_port() for name in servers}
        paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        blocks = "".join(
            f"server {{ listen 127.0.0.1:{self.ports[name]} {'ssl' if 'ssl_' in body else ''}; {body} }}"
            for name, body in servers.items()
        )
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {paths} {blocks} }}"
        )
        super().__init__(
            [find_program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder / "nginx.log"
        )

    def start(self):
        self.launch()
        wait_until(lambda: self.process.poll() is not None or all(map(is_listening, self.ports.values())), "nginx")
        assert self.process.poll() is None, self.log
        return self
