"""The commands in deploy/ run as written, with loopback and a scratch folder in place of their hosts and volumes."""

import os
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import yaml
from dask.utils import parse_bytes
from pages import storm
from studies import ENVIRONMENT, files_of

import soilens

DEPLOY = Path(__file__).parents[1] / "deploy"
ON_PATH = ENVIRONMENT | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
COMPOSE = yaml.safe_load((DEPLOY / "docker/compose.yaml").read_text())["services"]
CLUSTER = yaml.safe_load((DEPLOY / "kubernetes/cluster.yaml").read_text())["spec"]


def container(role):
    return CLUSTER[role]["spec"]["containers"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheduler", "worker", "host", "keys"),
    [
        (*(shlex.split(COMPOSE[role]["command"]) for role in ("scheduler", "worker")), "scheduler", "/data/.tls"),
        (container("scheduler")["args"], container("worker")["args"], "soilens-scheduler", "/tls"),
    ],
    ids=["compose", "kubernetes"],
)
def test_containers_commands_finish_a_job_over_tls(tmp_path, scheduler, worker, host, keys):
    tls = soilens.make_certificates(tmp_path / "tls")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    def here(word):
        word = word.replace(f"//{host}:8786", f"//{address}").replace(f"{keys}/", f"{tls}/")
        return {host: "127.0.0.1", "0.0.0.0": "127.0.0.1", keys: str(tls)}.get(word, word)

    with ExitStack() as stack:

        def start(words, *more):
            process = stack.enter_context(
                subprocess.Popen([*map(here, words), *more], env=ON_PATH, stdout=subprocess.PIPE)
            )
            stack.callback(process.terminate)
            return process

        serving = start(scheduler, "--port", address.split(":")[1], "--dashboard-port", "0")
        start(worker, "--host", "127.0.0.1")
        assert serving.stdout.readline().decode() == f"Scheduler: tls://{address}\n"
        with soilens.connect(address, tls) as client:
            soilens.run(storm(), tmp_path / "results.zarr", client)
    assert soilens.status(tmp_path / "results.zarr").counts[soilens.Status.SOLVED] == 200


def test_containers_expose_nothing_without_tls():
    assert [port for service in COMPOSE.values() for port in service.get("ports", ())] == ["127.0.0.1:8787:8787"]
    assert CLUSTER["scheduler"]["service"]["type"] == "ClusterIP"
    assert [port["port"] for port in CLUSTER["scheduler"]["service"]["ports"]] == [8786]
    assert not {"--insecure", "--dashboard-host"} & set(container("scheduler")["args"])


def test_the_image_has_its_sources_and_does_not_run_as_root():
    lines = [line.split() for line in (DEPLOY / "docker/Dockerfile").read_text().splitlines() if line]
    copied = {source for words in lines if words[0] == "COPY" for source in words[1:-1]}
    allowed = (DEPLOY / "docker/Dockerfile.dockerignore").read_text().split()
    assert copied and all((DEPLOY.parent / source).exists() and f"!{source}" in allowed for source in copied)
    assert ["USER", "1000:1000"] in lines


def test_a_pods_worker_may_use_the_pods_memory():
    (stated,) = (word.split("=")[1] for word in container("worker")["args"] if word.startswith("--memory-limit"))
    assert parse_bytes(stated) == parse_bytes(container("worker")["resources"]["limits"]["memory"] + "B")


@pytest.mark.slow
def test_the_images_kernels_serve_its_own_processor_and_no_other(tmp_path):
    dockerfile = (DEPLOY / "docker/Dockerfile").read_text().splitlines()
    (build,) = (shlex.split(line)[1:] for line in dockerfile if line.startswith("RUN python"))
    assert not any("NUMBA_CACHE_DIR" in line for line in dockerfile if line.startswith("ENV"))
    shutil.copytree(DEPLOY.parent / "soilens", tmp_path / "soilens", ignore=shutil.ignore_patterns("__pycache__"))
    image = {key: value for key, value in ON_PATH.items() if not key.startswith("NUMBA_")}
    image |= {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def kernels_after(words, **more):
        subprocess.run(words, cwd=tmp_path, env=image | more, check=True, timeout=1800)
        return set(tmp_path.rglob("*.kernel"))

    built = kernels_after(build)
    run = ["python", "-m", "soilens", "run", soilens.example("hupsel", tmp_path), "--set", "members=4", "-o"]
    assert built
    assert kernels_after([*run, "same.zarr"]) == built
    assert kernels_after([*run, "other.zarr"], NUMBA_CPU_NAME="generic") > built


def test_jobqueue_asks_for_workers_with_tls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cluster_for = runpy.run_path(DEPLOY / "slurm/jobqueue.py")["cluster_for"]
    loopback = next(name for name, found in psutil.net_if_addrs().items() if "127.0.0.1" in [a.address for a in found])
    options = Namespace(interface=loopback, cores=4, memory="8GB", walltime="00:10:00", queue="short", account=None)
    with cluster_for(options) as cluster:
        script = cluster.job_script()
        assert cluster.scheduler_address.startswith("tls://127.0.0.1:")
        assert cluster.scheduler.http_server.address == "127.0.0.1"
    for words in ("#SBATCH -p short", "--nworkers 4", "--tls-key", "--dashboard-address 127.0.0.1:0"):
        assert words in script


@pytest.mark.slow
def test_the_batch_script_with_a_stand_in_for_srun(tmp_path):
    (tmp_path / "srun").write_text(
        '#!/bin/sh\necho "$@" > srun.txt\nwhile [ "$1" != dask ]; do shift; done\nexec "$@"\n'
    )
    (tmp_path / "srun").chmod(0o755)
    study = soilens.example("storm", tmp_path)
    job = ON_PATH | {"PATH": f"{tmp_path}:{ON_PATH['PATH']}", "SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "1"}
    job["SLURM_CPUS_PER_TASK"] = "2"
    words = ["bash", DEPLOY / "slurm/run.sbatch", study, "batch run.zarr", "--set", "members=50"]
    subprocess.run(words, cwd=tmp_path, env=job, check=True, timeout=600)
    soilens.run(soilens.load(study, {"members": 50}), tmp_path / "local.zarr", workers=1)
    assert files_of(tmp_path / "batch run.zarr") == files_of(tmp_path / "local.zarr")
    assert not list(tmp_path.glob(".soilens-*"))
    for_slurm, for_dask = (tmp_path / "srun.txt").read_text().split(" dask ")
    assert "--cpus-per-task=2" in for_slurm
    assert "--nthreads 2" in for_dask
