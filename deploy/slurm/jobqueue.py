"""Run a study from a login node, on workers that dask-jobqueue submits to Slurm. Running it again resumes the store."""

import argparse
import sys

from dask_jobqueue import SLURMCluster
from distributed import Client

import soilens


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("store")
    parser.add_argument("--interface", required=True, help="the network that joins the nodes, such as ib0; lo for one")
    parser.add_argument("--jobs", type=int, default=4, help="Slurm jobs to submit")
    parser.add_argument("--cores", type=int, default=32, help="of each job")
    parser.add_argument("--memory", default="64GB", help="of each job")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    return parser.parse_args()


def cluster_for(options: argparse.Namespace) -> SLURMCluster:
    """Everything but the dashboards speaks TLS, and those listen on loopback."""
    return SLURMCluster(
        job_name="soilens",
        cores=options.cores,
        processes=options.cores,
        memory=options.memory,
        walltime=options.walltime,
        queue=options.queue,
        account=options.account,
        interface=options.interface,
        security=True,
        shared_temp_directory=".",  # for the keys, which only you can read and which go when the run ends
        scheduler_options={"dashboard_address": "127.0.0.1:8787"},
        worker_extra_args=["--dashboard-address", "127.0.0.1:0"],
    )


def main() -> int:
    options = arguments()
    # Refuses bad input before anything is queued, and compiles the solver once for all workers.
    print(soilens.check(options.study))
    with cluster_for(options) as cluster, Client(cluster) as client:
        cluster.scale(jobs=options.jobs)
        print(f"Dashboard: http://127.0.0.1:{cluster.scheduler.http_server.port}/soilens", flush=True)
        soilens.run(options.study, options.store, client)
    failed = soilens.status(options.store).failed
    print(f"Finished, with {failed:,} failures. Next: soilens report {options.store}")
    return 3 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except soilens.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
