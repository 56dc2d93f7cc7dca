import subprocess
import sys
from contextlib import ExitStack

import pytest
from studies import ENVIRONMENT, SOILENS, files_of, hupsel, loam, wait_until

import soilens
from soilens import InputError


@pytest.mark.parametrize("wide", [{"host": "0.0.0.0"}, {"host": ""}, {"dashboard_host": "0.0.0.0", "tls": "keys"}])
def test_listening_beyond_loopback_is_refused_unless_asked_for(wide):
    with pytest.raises(InputError, match="--insecure"), soilens.serve(0, **wide):
        pass


def test_a_scheduler_and_two_workers_as_separate_processes_over_tls(tmp_path):
    keys = soilens.make_certificates(tmp_path / "keys")
    assert (keys / "key.pem").stat().st_mode & 0o077 == 0
    with ExitStack() as stack:

        def start(*words, **options):
            process = stack.enter_context(subprocess.Popen(list(map(str, words)), env=ENVIRONMENT, **options))
            stack.callback(process.kill)
            return process

        ports = ["--port", 0, "--dashboard-port", 0]
        scheduler = start(*SOILENS, "serve", "--workers", 0, *ports, "--tls", keys, stdout=subprocess.PIPE, text=True)
        address = scheduler.stdout.readline().split()[-1]
        assert address.startswith("tls://127.0.0.1:")
        client = stack.enter_context(soilens.connect(address, keys))
        soilens.submit(hupsel(), tmp_path / "waited", client)
        tls = ["--tls-ca-file", keys / "ca.pem", "--tls-cert", keys / "cert.pem", "--tls-key", keys / "key.pem"]
        local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-nanny", "--nthreads", 1]
        for _ in range(2):
            start(sys.executable, "-m", "distributed.cli.dask_worker", address, *tls, *local, stderr=subprocess.DEVNULL)
        client.wait_for_workers(2, timeout=120)
        soilens.run(hupsel(), tmp_path / "secure", client, block_size=4)
        wait_until(lambda: soilens.jobs(client)[0].state != "running")
        assert soilens.jobs(client)[0].state == "finished"
        with pytest.raises(InputError, match="cannot connect"):
            soilens.connect(address, soilens.make_certificates(tmp_path / "others"))
    soilens.run(hupsel(), tmp_path / "alone", workers=1, block_size=4)
    assert files_of(tmp_path / "secure") == files_of(tmp_path / "alone")


def test_a_worker_with_another_version_is_named(tmp_path, client):
    def set_version(version):
        import soilens

        soilens.__version__ = version

    worker = min(client.nthreads())
    client.run(set_version, "0.0.1", workers=[worker])
    try:
        with pytest.raises(InputError, match=f"worker {worker} has soilens 0.0.1"):
            soilens.run(loam(), tmp_path, client)
    finally:
        client.run(set_version, soilens.__version__)


def test_a_store_that_workers_cannot_see_is_refused(client):
    with pytest.raises(InputError, match="does not see this run's store"):
        soilens.run(loam(), "memory://only-here.zarr", client)


@pytest.mark.slow
def test_a_store_on_s3(tmp_path, monkeypatch):
    import fsspec
    from moto.server import ThreadedMotoServer

    from soilens.engine.cluster import local_client

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    settings |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (settings | {"NO_PROXY": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    try:
        s3, url = fsspec.filesystem("s3"), "s3://results/hupsel.zarr"
        s3.mkdir("results")
        soilens.run(hupsel(8, output__variables=["storage"]), url, workers=1, block_size=8)
        with local_client(1, dashboard_address="127.0.0.1:0") as client:
            soilens.run(hupsel(16, output__variables=["storage"]), url, client)
        assert soilens.verify(url) == []
        assert soilens.status(url).counts[soilens.Status.SOLVED] == 16
        s3.invalidate_cache()
        s3.get(url, str(tmp_path / "fetched"), recursive=True)
    finally:
        server.stop()
    soilens.run(hupsel(16, output__variables=["storage"]), tmp_path / "local", workers=1, block_size=8)
    assert files_of(tmp_path / "fetched") == files_of(tmp_path / "local")
