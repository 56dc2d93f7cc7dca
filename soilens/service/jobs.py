"""Hand a study to a scheduler, which drives it after the client has gone; list and cancel such jobs."""

import pickle
import threading
import time
from collections.abc import Callable
from typing import Any

from distributed import Client, Scheduler, Security

from soilens.engine.jobs import Job
from soilens.engine.progress import Progress, Tracker
from soilens.engine.resources import Resources
from soilens.errors import InputError
from soilens.service.board import ask, board_of, ending
from soilens.store.claim import Claim, claim
from soilens.store.location import Location, StoreSource
from soilens.store.root import recoverable_attributes
from soilens.study.study import StudySource, load
from soilens.workflows.execute import execute

_POLL_SECONDS = 0.1


def submit(study: StudySource, store: StoreSource, client: Client) -> Job:
    """Start a study on the client's scheduler, and return once its inputs and store have been accepted.

    The job waits for workers if there are none, and goes on after the client has closed. It ends with its
    scheduler; submitting it again resumes it.

    Parameters
    ----------
    study
        As for `soilens.run`.
    store
        A folder or URL that the scheduler and every worker can see.
    client
        A Dask client, such as `soilens.connect` returns.

    Returns
    -------
    Job
        Its record as it is now. `soilens.jobs` gives later ones.
    """
    loaded = load(study)
    location = Location.of(store)
    jobs(client)  # checks the scheduler's version before it is sent anything larger
    recoverable_attributes(location)  # refuses a folder that holds something else
    with claim(location) as held:
        client.run_on_scheduler(Claim.confirm, held)  # fails unless the scheduler sees the same store
    number = client.run_on_scheduler(_start, pickle.dumps(loaded), location)
    job = _wait_while(lambda job: job.state == "running" and job.progress.stage == "starting", client, number)
    if job.state == "failed":
        raise InputError(str(job.error))
    return job


def jobs(client: Client) -> list[Job]:
    """The runs on a scheduler, whether submitted or driven by a client.

    Parameters
    ----------
    client
        A Dask client, such as `soilens.connect` returns.

    Returns
    -------
    list of Job
        Oldest first.
    """
    return ask(client, "listing")


def cancel(job: Job | int, client: Client) -> Job:
    """Stop a job, and wait until it has stopped. What it finished stays in its store.

    Parameters
    ----------
    job
        Its record, or its ``id``.
    client
        A Dask client of the job's scheduler.

    Returns
    -------
    Job
        Its last record.
    """
    number = job.id if isinstance(job, Job) else job
    ask(client, "cancel", number)
    return _wait_while(lambda job: job.state == "running", client, number)


def _wait_while(condition: Callable[[Job], bool], client: Client, number: int) -> Job:
    """A job's record, as soon as the condition no longer holds of it."""
    while True:
        job = next(job for job in jobs(client) if job.id == number)
        if not condition(job):
            return job
        time.sleep(_POLL_SECONDS)


def _start(pickled: bytes, location: Location, dask_scheduler: Scheduler) -> int:
    """Start a job on the scheduler, and return its number. A thread drives it, as a task would die with its worker."""
    board = board_of(dask_scheduler)
    number = board.add("", location.url)
    stop = board.stops[number]

    def record(progress: Progress) -> None:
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
        board.update(number, **ending(failure, cancelled=stop.is_set()))

    threading.Thread(target=drive, name=f"soilens-job-{number}", daemon=True).start()
    return number


def _as_client(security: Any) -> Security:
    """The settings for a client that runs within a scheduler, for which the scheduler's own certificate serves."""
    if not security.tls_scheduler_cert:
        return security
    return Security(
        tls_ca_file=security.tls_ca_file,
        tls_client_cert=security.tls_scheduler_cert,
        tls_client_key=security.tls_scheduler_key,
        require_encryption=True,
    )
