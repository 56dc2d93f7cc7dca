"""How every run begins and ends: check the store, claim it, lay it out, and afterwards mark it finished."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np

from soilens.engine.planning import STORE_LESS, in_bytes
from soilens.engine.retries import LastingFault
from soilens.errors import InputError, Interrupted
from soilens.store import integrity, root, root_file
from soilens.store.arrays import DamagedChunk, StoredArray
from soilens.store.claim import Claim, claim
from soilens.store.layout import STATUS_PATHS, StoreLayout
from soilens.store.location import Location

AnyLayout = TypeVar("AnyLayout", bound=StoreLayout)
_BEST_COMPRESSION = 4
_GROWING_DIMS = ("member", "member_block", "draw")


@contextmanager
def writing(
    location: Location, attributes: root.Attributes, plan: Callable[[root.Attributes | None], AnyLayout]
) -> Iterator[tuple[Claim, AnyLayout]]:
    """Hold a store that is ready for a run's results. A store that is refused is left untouched.

    Parameters
    ----------
    attributes
        The root attributes that describe the run's study.
    plan
        From the attributes of the existing store, if there is one, to the layout. It raises `InputError` to refuse.
    """

    def checked_layout() -> AnyLayout:
        existing = root.matching_attributes(location, attributes)
        layout = plan(existing)
        if existing:
            refuse_unknown_arrays(location, layout)
            _refuse_other_sizes(location, layout)
        return layout

    checked_layout()  # before the claim, which is a write
    with claim(location) as held:
        layout = checked_layout()  # another run may have come and gone meanwhile
        root.lay_out(held, attributes, layout)
        try:
            # Readers would refuse the store, and no column with a lost chunk may pass for solved.
            if found := integrity.damaged_chunks(location, root.read_attributes(location)):
                integrity.discard(held, found)
                root.lay_out(held, attributes, layout)
            yield held, layout
            root.remove_partial_files(held)
            root_file.mark_finished(held)
        except (InputError, Interrupted, OSError, DamagedChunk) as error:
            if not location.exists(held.key) and not location.exists(root_file.ROOT):
                raise InputError(f"{location} was deleted or moved during the run") from error
            if isinstance(error, DamagedChunk):
                raise InputError(f"{location} is damaged: {error}. {integrity.MEND}") from error
            if isinstance(error, PermissionError | NotADirectoryError | FileExistsError):  # too late for a wrong path
                raise LastingFault.of(error, "the run could not go on writing") from error
            raise


def refuse_fewer(location: Location, stored: int, wanted: int, dim: str) -> None:
    """Refuse to shrink a store along ``member`` or ``draw``, unless it would lose only what has not been run."""
    if wanted >= stored:
        return
    try:
        reached = _reached(location, dim)
    except DamagedChunk:
        reached = stored
    if wanted < reached:
        raise InputError(
            f"{location} already has {reached:,} {dim}s; ask for at least as many, or choose another store"
        )


def require_space(location: Location, size: float) -> None:
    """Refuse results of this many bytes where they could not fit, however well they compress."""
    if not location.is_local:
        return
    store = Path(location.url)
    folder = next(path for path in (store, *store.parents) if path.exists())
    free = shutil.disk_usage(folder).free
    if size / _BEST_COMPRESSION > free:
        raise InputError(
            f"{location} needs up to {in_bytes(size)}, and its disk has {in_bytes(free)} free. {STORE_LESS}"
        )


def refuse_unknown_arrays(location: Location, layout: StoreLayout) -> None:
    """Refuse a store with arrays that this run would not fill, as a later release may have made."""
    known = {array.path for array in layout.arrays()}
    if unknown := [path for path in root.stored_paths(location) if path not in known]:
        raise InputError(
            f"{location} has {', '.join(unknown[:3])}, which this release does not store for this study, and was left "
            "untouched. Run it with the release that made it, or choose another store"
        )


def _refuse_other_sizes(location: Location, layout: StoreLayout) -> None:
    """Refuse a store whose release read other sites, times or observations, so that its chunks no longer fit."""
    for array in layout.arrays():
        stored = StoredArray.read(location, array.path)
        if stored is None or stored.dims != array.dims:
            continue
        for dim, before, now in zip(array.dims, stored.shape, array.shape, strict=True):
            if before != now and dim not in _GROWING_DIMS:
                raise InputError(
                    f"{location} has {before:,} along '{dim}', where this release reads {now:,} from the same inputs, "
                    "and was left untouched. It still opens; to run the study, choose another store"
                )


def _reached(location: Location, dim: str) -> int:
    """The number of members or draws up to the last that has been run. Raises `DamagedChunk`."""
    status = StoredArray.read(location, STATUS_PATHS["ensemble" if dim == "member" else "inversion"])
    if status is None:
        raise DamagedChunk("the status is not described")
    axis = status.dims.index(dim)
    written = status.written_chunks(location)
    last = max((index[axis] for index in written), default=0)
    reached = 0
    for index in written:
        if index[axis] == last:
            were_run = np.nonzero(status.read_chunk(location, index))[axis]
            reached = max(reached, last * status.chunks[axis] + int(were_run.max(initial=-1)) + 1)
    return reached
