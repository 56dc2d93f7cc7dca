"""Start a long-running scheduler, and connect to one, on loopback or over TLS."""

import ipaddress
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from distributed import Client, Security

from soilens.engine.cluster import LOOPBACK, local_client
from soilens.engine.resources import available_cores
from soilens.errors import InputError
from soilens.service.board import ask

Folder: TypeAlias = str | os.PathLike[str]
_AUTHORITY, _CERTIFICATE, _KEY = "ca.pem", "cert.pem", "key.pem"


@contextmanager
def serve(
    workers: int | None = None,
    *,
    host: str = LOOPBACK,
    port: int = 8786,
    dashboard_port: int = 8787,
    dashboard_host: str = LOOPBACK,
    tls: Folder | None = None,
    insecure: bool = False,
) -> Iterator[Client]:
    """A scheduler, its dashboard and workers on ``workers`` cores (by default all), while the context lasts.

    A scheduler runs any code that it is sent, so a ``host`` other than loopback needs ``tls`` or ``insecure``.
    The dashboard has no login even with TLS, so another ``dashboard_host`` always needs ``insecure``.
    """
    if not (_is_loopback(host) or tls or insecure):
        raise InputError(
            f"anyone who can reach {host} could run code as you. Use --tls (see `soilens certificates`), "
            "an SSH tunnel, or --insecure on a network that you trust"
        )
    if not (_is_loopback(dashboard_host) or insecure):
        raise InputError("the dashboard has no login: reach it through an SSH tunnel, or give --insecure")
    if workers is not None and workers < 0:
        raise InputError(f"workers must be 0 or more, not {workers}")
    dashboard = f"{dashboard_host}:{dashboard_port}"
    options = {"host": host, "scheduler_port": port, "dashboard_address": dashboard, "security": _security(tls)}
    # A worker's own HTTP server would otherwise listen wherever the worker does.
    options["worker_dashboard_address"] = f"{LOOPBACK}:0"
    with local_client(available_cores() if workers is None else workers, **options) as client:
        ask(client, "listing")  # puts the soilens page on the dashboard
        yield client


def connect(address: str | None = None, tls: Folder | None = None) -> Client:
    """A Dask client of the scheduler at ``address``: by default, that of `serve` on this machine."""
    address = address or f"{LOOPBACK}:8786"
    if "://" not in address:
        address = f"{'tls' if tls else 'tcp'}://{address}"
    if tls and address.startswith("tcp://"):
        raise InputError(f"with certificates the address is tls://{address.removeprefix('tcp://')}")
    try:
        return Client(address, security=_security(tls), timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"cannot connect to a scheduler at {address} ({cause}). Is it running, and with --tls?"
        ) from None


def make_certificates(folder: Folder) -> Path:
    """Write a self-signed certificate, valid for a year, and its key. Whoever has the key may use the cluster."""
    target = Path(folder)
    if any((target / name).exists() for name in (_AUTHORITY, _CERTIFICATE, _KEY)):
        raise InputError(f"{target} already holds certificates; choose another folder")
    try:
        made = Security.temporary()
    except ImportError:
        raise InputError("making certificates needs cryptography: install soilens[tls]") from None
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, text in (
        (_AUTHORITY, made.tls_ca_file),
        (_CERTIFICATE, made.tls_client_cert),
        (_KEY, made.tls_client_key),
    ):
        (target / name).touch(mode=0o600)
        (target / name).write_text(text)
    return target


def _security(folder: Folder | None) -> Security | None:
    if folder is None:
        return None
    authority, certificate, key = (Path(folder, name).absolute() for name in (_AUTHORITY, _CERTIFICATE, _KEY))
    for path in (authority, certificate, key):
        if not path.is_file():
            raise InputError(f"{path} is missing; `soilens certificates FOLDER` makes it")
    files = {
        f"tls_{role}_{kind}": str(path)
        for role in ("client", "scheduler", "worker")
        for kind, path in (("cert", certificate), ("key", key))
    }
    return Security(tls_ca_file=str(authority), require_encryption=True, **files)


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
