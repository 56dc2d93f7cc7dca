"""Hand a study to a scheduler, which drives it after the client has gone; list and cancel such jobs."""

import pickle
import threading
import time
from typing import Any

from distributed import Client, Security

from soilens.engine.jobs import Job
from soilens.engine.progress import Tracker
from soilens.engine.resources import Resources
from soilens.errors import InputError
from soilens.service.board import ask, board_of, ending
from soilens.store.claim import Claim, claim
from soilens.store.location import Location, StoreSource
from soilens.store.root import existing_attributes
from soilens.study.study import StudySource, load
from soilens.workflows.execute import execute

_POLL_SECONDS = 0.1


def submit(study: StudySource, store: StoreSource, client: Client) -> Job:
    """Start a study on the client's scheduler, and return once its inputs and store have been accepted.

    The job waits for workers if there are none, and goes on after the client has closed. It ends with its
    scheduler; submitting it again resumes it. The scheduler and every worker must see the store.
    """
    loaded, location = load(study), Location.of(store)
    jobs(client)  # checks the scheduler's version before it is sent anything larger
    existing_attributes(location)
    with claim(location) as held:
        client.run_on_scheduler(Claim.confirm, held)
    number = client.run_on_scheduler(_start, pickle.dumps(loaded), location)
    while (job := _job(client, number)).state == "running" and job.progress.stage == "starting":
        time.sleep(_POLL_SECONDS)
    if job.state == "failed":
        raise InputError(str(job.error))
    return job


def jobs(client: Client) -> list[Job]:
    """The runs on the client's scheduler, oldest first, whether submitted or driven by a client."""
    return ask(client, "listing")


def cancel(job: Job | int, client: Client) -> Job:
    """Stop a job, and return its record once it has stopped. What it finished stays in its store."""
    number = job.id if isinstance(job, Job) else job
    ask(client, "cancel", number)
    while (found := _job(client, number)).state == "running":
        time.sleep(_POLL_SECONDS)
    return found


def _job(client: Client, number: int) -> Job:
    return next(job for job in jobs(client) if job.id == number)


def _start(pickled: bytes, location: Location, dask_scheduler: Any) -> int:
    """On the scheduler. A thread drives the job, since a task would die with its worker."""
    board = board_of(dask_scheduler)
    number = board.add("", location.url)
    stop = board.stops[number]

    def record(progress: Any) -> None:
        board.update(number, progress=progress)

    def drive() -> None:
        failure = None
        try:
            study = pickle.loads(pickled)
            board.update(number, title=study.table.title)
            security = _as_client(dask_scheduler.security)
            with Client(dask_scheduler.address, security=security, set_as_default=False, name="soilens-job") as client:
                execute(study, location, Resources(client, tracker=Tracker(record), stop=stop))
        except Exception as error:
            failure = error
        board.update(number, **ending(failure, stop.is_set()))

    threading.Thread(target=drive, name=f"soilens-job-{number}", daemon=True).start()
    return number


def _as_client(security: Any) -> Security:
    """The scheduler's own certificate serves for the client that it runs."""
    if not security.tls_scheduler_cert:
        return security
    own = {"tls_client_cert": security.tls_scheduler_cert, "tls_client_key": security.tls_scheduler_key}
    return Security(tls_ca_file=security.tls_ca_file, require_encryption=True, **own)
