"""Write a store's report: one HTML page that needs nothing else."""

import os
from pathlib import Path

import jinja2
import xarray as xr

from soilens.atomic import replacing
from soilens.errors import InputError
from soilens.report import ensemble_page, inversion_page
from soilens.report.inputs_page import inputs_section
from soilens.report.summary import Summary, status
from soilens.report.targets import check_target
from soilens.report.undefined import with_undefined_counts
from soilens.store import reading
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes
from soilens.store.writers import listed_writers


def write_report(store: StoreSource, file: str | os.PathLike[str] | None = None) -> Path:
    """Write the answer, figures, diagnostics and inputs of a finished or running store as one web page.

    Parameters
    ----------
    store
        A folder or URL that a run wrote, or the results that `soilens.run` or `soilens.open` returned.
    file
        Ends in ``.html``. By default it has the store's name, and lies beside the store, or in this folder for a URL.
        An existing file is replaced only by a complete one, and never if it is a study or one of its inputs.

    Returns
    -------
    pathlib.Path
        The file.
    """
    location = Location.of(store)
    results = reading.open(location, lazy=False)
    target = _default_file(location) if file is None else _checked_file(file)
    check_target(target, results.attrs, location.url)
    summary = status(location)
    with reading.explaining_damage(location):
        if isinstance(summary, Summary):
            assert isinstance(results, xr.Dataset)
            facts = ensemble_page.describe(results)
            sections = ensemble_page.sections(with_undefined_counts(results), summary)
        else:
            assert isinstance(results, xr.DataTree)
            facts = inversion_page.describe(results)
            sections = inversion_page.sections(results, summary)
    sections.append(inputs_section(results.attrs))
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    page = templates.get_template("page.html").render(
        title=results.attrs["title"] or Path(location.url).name,
        facts=facts,
        sections=[section for section in sections if section],
        version=" and ".join(dict.fromkeys(writer.release for writer in listed_writers(read_attributes(location)))),
    )
    with replacing(target) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    return target


def _default_file(location: Location) -> Path:
    store = Path(location.url).resolve() if location.is_local else Path(Path(location.url).name)
    return store.with_name(f"{store.name.removesuffix('.zarr')}.html")


def _checked_file(file: str | os.PathLike[str]) -> Path:
    target = Path(file).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):  # a slip must not overwrite the study or its data
        raise InputError(f"the report is a web page, so its name must end in .html, not {file}")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {file}: there is no folder {target.parent}")
    return target
