"""Commands for a long-running scheduler and its jobs."""

import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.screen import command, say, show
from soilens.display.blocks import Facts

# Unlike the commands that can work alone, these fall back on the environment and then on this machine's service.
ServiceAddress = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", envvar="SOILENS_SCHEDULER", help="By default, `soilens serve` on this machine."),
]


def serve(
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cores to work with here: all, or 0 for none.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="Address to listen on. Beyond loopback: --tls or --insecure.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8786,
    dashboard_host: Annotated[str, typer.Option(help="Beyond loopback: --insecure.")] = "127.0.0.1",
    dashboard_port: Annotated[int, typer.Option(min=0, max=65535)] = 8787,
    tls: options.Tls = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Let anyone on the network run code as you.")] = False,
) -> None:
    """Start a scheduler with workers and the dashboard, until Ctrl-C."""
    from soilens.service.board import page_link

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that being killed ends it as Ctrl-C does
    service = soilens.serve(
        workers,
        host=host,
        port=port,
        dashboard_host=dashboard_host,
        dashboard_port=dashboard_port,
        tls=tls,
        insecure=insecure,
    )
    with suppress(KeyboardInterrupt), service as client:
        address = client.scheduler.address
        say(f"Scheduler: {address}\nDashboard: {page_link(client)}\nCores: {sum(client.nthreads().values())}")
        secure = ["--tls", tls] if tls else []
        say(f"Next: {command('submit', 'STUDY.toml', '-o', 'STORE', '--scheduler', address, *secure)}")
        threading.Event().wait()
    say("Stopped. Submit unfinished jobs again to resume them.")


def submit(
    study: options.StudyFile,
    store: options.Output,
    scheduler: ServiceAddress = None,
    tls: options.Tls = None,
    changes: options.Changes = None,
) -> None:
    """Hand a study to a scheduler and return. The job goes on without this process."""
    from soilens.service.board import page_link

    loaded = options.load_study(study, changes)
    with soilens.connect(scheduler, tls) as client:
        job = soilens.submit(loaded, store, client)
        say(f"Job {job.id} is {job.state}.\nDashboard: {page_link(client)}")
        say(f"Next: {command('status', store, '--watch')}")


def jobs(scheduler: ServiceAddress = None, tls: options.Tls = None) -> None:
    """List a scheduler's jobs."""
    from soilens.engine.progress import describe_progress

    with soilens.connect(scheduler, tls) as client:
        found = soilens.jobs(client)
    lines = {}
    for job in found:
        about = [job.store, job.error or describe_progress(job.progress)]
        lines[f"{job.id:>3}  {job.state:<9}  {job.title or '(no title)'}"] = [f"   {line}" for line in about if line]
    if lines:
        show(Facts(lines, below=True))
    else:
        say("No jobs.")


def cancel(
    job: Annotated[int, typer.Argument(help="Its number in `soilens jobs`.", show_default=False)],
    scheduler: ServiceAddress = None,
    tls: options.Tls = None,
) -> None:
    """Stop a job. What it finished is kept, and submitting it again resumes it."""
    with soilens.connect(scheduler, tls) as client:
        say(f"Job {job} is {soilens.cancel(job, client).state}.")


def certificates(folder: Annotated[Path, typer.Argument(show_default=False)]) -> None:
    """Make a certificate and key for --tls. Whoever has them may use the cluster."""
    say(f"Wrote {soilens.make_certificates(folder)}\nNext: {command('serve', '--tls', folder)}")
