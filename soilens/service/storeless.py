"""Give a small study that has no store a temporary one. Workers can write to that, as they could not to memory."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from soilens.engine.planning import in_bytes
from soilens.errors import InputError
from soilens.service.preflight import planned_size
from soilens.store.location import Location
from soilens.study.study import Study

if TYPE_CHECKING:
    from distributed import Client

MOST_BYTES = 500 * 10**6
"""Of results without a store. They are held twice: as arrays, and compressed for what reads a store."""
_ASK = 'Give it a store, as in soilens.run(study, "results.zarr")'


@contextmanager
def temporary_store(study: Study, client: Client | None, block_size: int | None) -> Iterator[Location]:
    """An empty folder for a study's run, which is removed with this context."""
    size = planned_size(study, block_size)
    if size > MOST_BYTES:
        raise InputError(
            f"the results would fill {in_bytes(size)}, and a run without a store keeps at most {in_bytes(MOST_BYTES)} "
            f"in memory. {_ASK}"
        )
    # A worker of a user's own cluster may still be writing when an interrupted run clears up.
    with tempfile.TemporaryDirectory(prefix="soilens-", ignore_cleanup_errors=True) as folder:
        if client is not None:
            is_seen = client.run(os.path.isdir, folder)
            if not is_seen or not all(is_seen.values()):
                raise InputError(
                    f"a run without a store needs a cluster whose workers are on this machine. {_ASK}, "
                    "on a disk that every worker shares or in an object store"
                )
        yield Location(folder, "the temporary store")
