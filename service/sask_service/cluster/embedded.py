"""The embedded cluster: a scheduler inside the service, on loopback, speaking TLS with throw-away keys.

Plain Dask would run code for any local user who finds its port.
"""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Any

import dask
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Scheduler, Security
from distributed.comm import inproc

from sask_service.cluster.processes import WorkerProcesses
from sask_worker.pool import DASK_CONFIG

_REVIVE_SECONDS = 1.0


@asynccontextmanager
async def embedded_cluster(processes: WorkerProcesses) -> AsyncIterator[dict[str, Any]]:
    """Yields the arguments with which a Dask client joins it."""
    keys = throw_away_keys()
    security = Security(**keys)
    with dask.config.set(DASK_CONFIG), tempfile.TemporaryDirectory(prefix="sask-dask-") as folder:
        async with Scheduler(
            host="127.0.0.1",
            port=0,
            protocol="tls",
            security=security,
            dashboard=False,
            dashboard_address="127.0.0.1:0",
            local_directory=folder,
        ) as scheduler:
            scheduler.http_server.stop()  # Dask opens it even with no dashboard, and it asks for no key
            inproc.global_manager._ip = "127.0.0.1"  # or Dask would look up the route to a public address for one
            await scheduler.listen("inproc://")  # the service's own client needs no socket
            processes.invite(scheduler=scheduler.address, security=keys, folder=folder)
            keeper = asyncio.create_task(_keep_alive(processes))
            try:
                yield {
                    "address": scheduler.listeners[-1].contact_address,
                    "security": security,
                    "direct_to_workers": True,
                }
            finally:
                keeper.cancel()
                processes.stop()


async def _keep_alive(processes: WorkerProcesses) -> None:
    while True:
        await asyncio.sleep(_REVIVE_SECONDS)
        processes.revive()


def throw_away_keys() -> dict[str, Any]:
    """As `Security.temporary`, whose certificate would expire under a service that runs for a year."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "sask")])
    builder = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime(1970, 1, 1, tzinfo=UTC),
        not_valid_after=datetime(9999, 1, 1, tzinfo=UTC),
    )
    pem = serialization.Encoding.PEM
    certificate = builder.sign(key, hashes.SHA256()).public_bytes(pem).decode()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()
    keys: dict[str, Any] = {"require_encryption": True, "tls_ca_file": certificate, "tls_ciphers": None}
    for role in ("client", "scheduler", "worker"):
        keys |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": secret}
    return keys
