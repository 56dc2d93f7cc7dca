"""Replace a store by that of another study, but only once that study has been accepted."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from soilens.engine.origins import refuse_own_origin
from soilens.engine.resources import Resources
from soilens.engine.writing import require_space
from soilens.errors import InputError, listed_names
from soilens.service.preflight import planned_size
from soilens.store import root, root_file
from soilens.store.claim import CLAIM_PREFIX, Claim, claim
from soilens.store.location import Location
from soilens.study.study import Study


@contextmanager
def overwriting(study: Study, location: Location, resources: Resources, block_size: int | None) -> Iterator[None]:
    """Empty the store at ``location``, if there is one, for the run of a study within this context."""
    existing = root.recoverable_attributes(location)  # refuses a file, and a folder that is no store
    if existing is None:
        yield
        return
    from soilens.store.replacement import note_replaced  # a run into a new store need not import Zarr

    refuse_own_origin(study, location)
    _refuse_own_input(study, location)
    if foreign := root.foreign_files(location, existing):
        raise InputError(
            f"{location} also holds {listed_names(foreign, 3)}, which soilens did not put there, and was left "
            "untouched. Move that out of it, or choose another store"
        )
    require_space(location, planned_size(study, block_size) - sum(location.sizes().values()))
    with claim(location) as held:
        if resources.client is not None:
            from soilens.engine.cluster import check_workers  # distributed takes a second to import

            check_workers(resources.client, held)
        # An inversion may still be refused after it has begun, if the solver fails all over its priors.
        spare = _copy_beside(location) if study.is_inversion and location.is_local else None
        note_replaced(location)
        root.erase(held)
    with _restoring_if_refused(location, spare) if spare else nullcontext():
        yield


def _refuse_own_input(study: Study, location: Location) -> None:
    """Refuse to erase a store that the study names as a file, such as that of its weather or of a map."""
    for text in _texts_in(study.keys):
        if location.is_local:
            # Most texts are no paths, and some cannot be.
            with suppress(OSError, ValueError, RuntimeError):
                text = str((study.folder / Path(text).expanduser()).resolve(strict=True))
            is_input = Path(text).is_relative_to(Path(location.url).resolve())
        else:
            is_input = f"{text}/".startswith(f"{location.url}/")
        if is_input:
            raise InputError(f"{location} is an input of this study, and was left untouched. Choose another store")


def _texts_in(value: object) -> Iterator[str]:
    """Every text and path among a study's keys, however deep."""
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            if key != "title":
                yield from _texts_in(inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _texts_in(inner)


@contextmanager
def _restoring_if_refused(location: Location, spare: Path) -> Iterator[None]:
    """Put the ``spare`` copy in the store's place if the study is refused. It is removed, unless that fails."""
    is_needed = False
    try:
        yield
    except InputError:
        is_needed = True
        with claim(location) as held:
            _restore(held, spare)
        is_needed = False
        raise
    finally:
        if not is_needed:
            shutil.rmtree(spare, ignore_errors=True)


def _copy_beside(location: Location) -> Path:
    """A new folder beside a store with the same files. They are linked where the disk allows it, and take no room."""
    store = Path(location.url).resolve()
    spare = Path(tempfile.mkdtemp(prefix=f"{store.name}.replaced-", dir=store.parent))
    claims = shutil.ignore_patterns(f"{CLAIM_PREFIX}*")
    shutil.copytree(store, spare, ignore=claims, copy_function=_link_or_copy, dirs_exist_ok=True)
    return spare


def _restore(held: Claim, spare: Path) -> None:
    """Put back the store that `_copy_beside` kept. Its root comes last, so that no reader sees half of it."""
    from soilens.store.replacement import note_restored

    root.erase(held)
    for path in sorted(spare.iterdir(), key=lambda path: path.name == root_file.ROOT):
        path.replace(held.location.path(path.name))
    root.mark_created(held)
    note_restored(held.location)


def _link_or_copy(source: str, target: str) -> None:
    try:
        Path(target).hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)
