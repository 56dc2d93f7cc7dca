"""Import a project: convert it, see that the study loads, and write it without touching any other file."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from soilens.atomic import create_all, refuse_to_overwrite
from soilens.errors import InputError, InputWarning
from soilens.importing.draft import Draft
from soilens.importing.own_results import keep_own_results
from soilens.importing.recognition import find_project
from soilens.importing.study_text import study_text
from soilens.schema.table import KeyPath
from soilens.schema.toml_text import toml_key
from soilens.study.study import Study, load


@dataclass(frozen=True)
class Imported:
    """A study that `import_project` wrote. It can be given wherever the study's path can.

    Attributes
    ----------
    study, files
        The study's file, and the CSV files beside it.
    model
        The model that the project was made for.
    left_out
        The parts of the project that do not affect the water.
    checks
        What the study marks with ``CHECK``: stand-ins, and values that may not be what was meant.
    """

    study: Path
    files: tuple[Path, ...]
    model: str
    left_out: tuple[str, ...]
    checks: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.study)


def import_project(
    folder: str | os.PathLike[str], study: str | os.PathLike[str], approximate: bool = False
) -> Imported:
    """Write a commented study for a HYDRUS-1D or SWAP project. No file is overwritten, and nothing of the project runs.

    Parameters
    ----------
    folder
        The project's folder, or one of its files.
    study
        The TOML file to write. Long series go into CSV files beside it.
    approximate
        Whether to accept the nearest stand-in for a process that soilens does not model.

    Returns
    -------
    Imported
        The files, what was left out, and what to check. Each thing to check is also given as an `InputWarning`.

    Raises
    ------
    InputError
        For a project that is broken or uses what is not modelled. Nothing is written then.

    Examples
    --------
    >>> study = soilens.import_project("lysimeter", "lysimeter.toml")
    >>> results = soilens.run(study, "lysimeter.zarr")
    """
    path = Path(study).expanduser()
    refuse_to_overwrite(path)
    project, importer = find_project(Path(folder).expanduser())
    origin = f"the {importer.NAME} project {project.resolve().name}"
    draft = Draft(path.stem)
    with _warnings_into(draft):
        importer.convert(project, draft)
        draft.refuse_unmodelled(origin, approximate)
        with _trial(draft, origin) as loaded:
            keep_own_results(importer, project, draft, loaded.first)
    _settle_suggestions(draft, origin)

    files = {path.with_name(name): text for name, text in draft.files.items()}
    create_all(files | {path: study_text(draft, origin)})
    for check in draft.checks():
        warnings.warn(check, InputWarning, stacklevel=2)
    return Imported(path, tuple(files), importer.NAME, tuple(draft.omitted), tuple(draft.checks()))


@contextmanager
def _warnings_into(draft: Draft) -> Iterator[None]:
    """Keep soilens's warnings in the draft, so that the study has them too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for warning in caught:
        if issubclass(warning.category, InputWarning):
            draft.warn(str(warning.message))


@contextmanager
def _trial(draft: Draft, origin: str, suggestions: Iterable[KeyPath] = ()) -> Iterator[Study]:
    """The study as it loads from a temporary folder, with these of its suggestions taken up."""
    changes = {toml_key(("changes", *key)): draft.suggestions[key].value for key in suggestions}
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, "study.toml")
        create_all({trial.with_name(name): text for name, text in draft.files.items()})
        create_all({trial: study_text(draft, origin)})
        try:
            loaded = load(trial, changes)
        except InputError as error:
            problem = str(error).removeprefix(f"{trial}: ").replace(f"{folder}{os.sep}", "")
            raise InputError(f"{origin} makes a study that cannot run, so nothing was written: {problem}") from None
        yield loaded


def _settle_suggestions(draft: Draft, origin: str) -> None:
    """Load the finished study, and keep only the suggestions with which it still loads."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the draft has them from the first trial
        if _loads_with(draft, origin, draft.suggestions):
            return
        working: list[KeyPath] = []
        for key in draft.suggestions:
            if _loads_with(draft, origin, [*working, key]):
                working.append(key)
        with _trial(draft, origin):  # which refuses the study if the fault is not a suggestion's
            draft.suggestions = {key: draft.suggestions[key] for key in working}


def _loads_with(draft: Draft, origin: str, suggestions: Iterable[KeyPath]) -> bool:
    try:
        with _trial(draft, origin, suggestions):
            return True
    except InputError:
        return False
