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
    """Run a scheduler, its dashboard and workers on this machine, for as long as a ``with`` block lasts.

    Parameters
    ----------
    workers
        The cores to work with here: by default all, or 0 for none.
    host, port
        Where the scheduler listens. It runs any code that it is sent, so a host other than loopback needs ``tls`` or
        ``insecure``. Port 0 picks a free one.
    dashboard_host, dashboard_port
        Where the dashboard listens. It has no login even with TLS, so another host always needs ``insecure``.
    tls
        A folder from `make_certificates`.
    insecure
        Whether anyone who can reach those hosts may use them.

    Yields
    ------
    distributed.Client
        A client of the scheduler.

    Examples
    --------
    >>> with soilens.serve(2) as client:
    ...     soilens.run("hupsel.toml", "hupsel.zarr", client)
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
    with local_client(
        available_cores() if workers is None else workers,
        host=host,
        scheduler_port=port,
        dashboard_address=f"{dashboard_host}:{dashboard_port}",
        worker_dashboard_address=f"{LOOPBACK}:0",  # a worker's HTTP server would otherwise listen where the worker does
        security=_security(tls),
    ) as client:
        ask(client, "listing")  # puts the soilens page on the dashboard
        yield client


def connect(address: str | None = None, tls: Folder | None = None) -> Client:
    """Connect to a running Dask scheduler.

    Parameters
    ----------
    address
        Such as ``tcp://host:8786``. By default, that of `serve` on this machine.
    tls
        A folder from `make_certificates`, if the scheduler uses one.

    Returns
    -------
    distributed.Client
        Close it when done, or use it in a ``with`` block.
    """
    address = address or f"{LOOPBACK}:8786"
    if "://" not in address:
        address = f"tls://{address}" if tls else f"tcp://{address}"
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
    """Write a self-signed certificate, valid for a year, and its key. Whoever has the key may use the cluster.

    Parameters
    ----------
    folder
        For ``ca.pem``, ``cert.pem`` and ``key.pem``, none of which may be there yet.

    Returns
    -------
    pathlib.Path
        The folder, to give as ``tls`` to `serve` and `connect`.
    """
    target = Path(folder)
    if any((target / name).exists() for name in (_AUTHORITY, _CERTIFICATE, _KEY)):
        raise InputError(f"{target} already holds certificates; choose another folder")
    try:
        made = Security.temporary()
    except ImportError:
        raise InputError("making certificates needs cryptography: install soilens[tls]") from None
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    texts = {_AUTHORITY: made.tls_ca_file, _CERTIFICATE: made.tls_client_cert, _KEY: made.tls_client_key}
    for name, text in texts.items():
        (target / name).touch(mode=0o600)  # private before it holds anything
        (target / name).write_text(text)
    return target


def _security(folder: Folder | None) -> Security | None:
    """Dask's settings for TLS, with the folder's one certificate in every role. Without a folder there are none."""
    if folder is None:
        return None
    authority, certificate, key = (Path(folder, name).absolute() for name in (_AUTHORITY, _CERTIFICATE, _KEY))
    for path in (authority, certificate, key):
        if not path.is_file():
            raise InputError(f"{path} is missing; `soilens certificates FOLDER` makes it")
    files = {}
    for role in ("client", "scheduler", "worker"):
        files[f"tls_{role}_cert"] = str(certificate)
        files[f"tls_{role}_key"] = str(key)
    return Security(tls_ca_file=str(authority), require_encryption=True, **files)


def _is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
