"""Write a store's report: one HTML page that needs nothing else."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from soilens.errors import InputError
from soilens.report import ensemble_page, inversion_page
from soilens.report.charts import label_of
from soilens.report.content import PageTable, Section
from soilens.report.summary import status
from soilens.store import reading
from soilens.store.location import Location, StoreSource

_LISTED = 30


def write_report(store: StoreSource, file: str | os.PathLike[str] | None = None) -> Path:
    """Write the answer, figures, diagnostics and inputs of a finished or running store, and return the file.

    By default that is the store's name with ``.html``: beside the store, or in this folder for a URL.
    """
    location = Location.of(store)
    results = reading.open(location, lazy=False)
    target = _target(location, file)
    summary = status(location)
    with reading.explaining_damage(location):
        if isinstance(results, xr.DataTree):
            facts, sections = inversion_page.describe(results), inversion_page.sections(results, summary)
        else:
            facts, sections = ensemble_page.describe(results), ensemble_page.sections(results, summary)
    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    page = pages.get_template("page.html").render(
        title=results.attrs["title"] or Path(location.url).name,
        facts=facts,
        sections=[section for section in (*sections, _inputs(results.attrs)) if section],
        version=results.attrs["soilens_version"],
    )
    target.write_text(page, encoding="utf-8", errors="replace")
    return target


def _target(location: Location, file: str | os.PathLike[str] | None) -> Path:
    if file is None:
        beside = Path(location.url).resolve() if location.is_local else Path(Path(location.url).name)
        return beside.with_name(f"{beside.name.removesuffix('.zarr')}.html")
    target = Path(file).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):  # a slip must not overwrite the study or its data
        raise InputError(f"the report is a web page, so its name must end in .html, not {file}")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {file}: there is no folder {target.parent}")
    return target


def _inputs(attributes: Mapping[Any, Any]) -> Section:
    study = json.loads(attributes["study"])
    study.pop("title", None)
    section = Section("Inputs", text="The study as it was run, in centimetres and days.")
    classes = {name: dict(_flattened(keys, "")) for name, keys in study.pop("classes", {}).items()}
    common = {
        key: value
        for key, value in next(iter(classes.values()), {}).items()
        if all(keys.get(key) == value for keys in classes.values())
    }
    section.tables.append(PageTable("", ["key", "value"], [*_flattened(study, ""), *common.items()], labels=2))
    if own := [
        [name, key, value] for name, keys in classes.items() for key, value in keys.items() if key not in common
    ]:
        section.tables.append(PageTable("Where the classes differ", ["class", "key", "value"], own, labels=3))
    if notes := json.loads(attributes["input_notes"]):
        section.tables.append(PageTable("", ["what was done to the inputs"], [[note] for note in notes]))
    if checksums := json.loads(attributes["input_checksums"]):
        section.tables.append(PageTable("", ["input", "SHA-256"], list(checksums.items()), labels=2))
    return section


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """A row for each key. A distribution, or a table of nothing but plain values, is kept on one row."""
    for key, value in table.items():
        nested = isinstance(value, dict) and any(isinstance(item, dict) for item in value.values())
        if nested and "distribution" not in value:
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, [], {}):
            yield f"{prefix}{key}", _inline(value).removeprefix("{ ").removesuffix(" }" * isinstance(value, dict))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(item)}' for key, item in value.items() if item is not None)} }}"
    if isinstance(value, list):
        more = [f"… {len(value):,} in all"] * (len(value) > _LISTED)
        return f"[{', '.join([*map(_inline, value[:_LISTED]), *more])}]"
    if value == "<data>":
        return "(named below)"
    return str(value).lower() if isinstance(value, bool) else label_of(value)
