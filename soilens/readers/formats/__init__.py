"""Known formats, and how each is recognised. The modules below give their columns, units and quirks."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from soilens.errors import InputError, suggest
from soilens.readers.formats import archives, crop_models, ghcn, loggers, models, services
from soilens.readers.formats.common import Split
from soilens.readers.formats.era5 import of_dataset
from soilens.readers.formats.preamble import with_preamble
from soilens.readers.sheet import Sheet

__all__ = ["NAMES", "by_columns", "by_text", "check_name", "of_dataset"]


class _TextFormat(NamedTuple):
    """A format that is told by a ``signature`` in its first lines: a pattern that ignores case, with ^ at each line."""

    signature: str
    read: Callable[[str, Path, Split], Sheet]


class _ColumnFormat(NamedTuple):
    """A format that is told by its columns, also in a DataFrame or without the file's preamble.

    ``describe`` takes the table, and what there is of the file's first lines.
    """

    fits: Callable[[Sheet], bool]
    describe: Callable[[Sheet, str], Sheet]


def _has_columns(*names: str) -> Callable[[Sheet], bool]:
    return lambda sheet: all(name in sheet for name in names)


_BY_TEXT = {
    "knmi": _TextFormat(archives.KNMI_SIGNATURE, archives.read_knmi),
    "hydrus": _TextFormat(models.HYDRUS_SIGNATURE, models.read_hydrus),
    "cabo": _TextFormat(models.CABO_SIGNATURE, models.read_cabo),
    "nasa_power": _TextFormat(archives.POWER_SIGNATURE, archives.read_power),
    "ghcn": _TextFormat(ghcn.SIGNATURE, ghcn.read_ghcn),
    "uscrn": _TextFormat(archives.USCRN_SIGNATURE, archives.read_uscrn),
    "toa5": _TextFormat(loggers.TOA5_SIGNATURE, loggers.read_toa5),
    "zentra": _TextFormat(loggers.ZENTRA_SIGNATURE, loggers.read_zentra),
    "ismn": _TextFormat(archives.ISMN_SIGNATURE, archives.read_ismn),
    "dssat": _TextFormat(crop_models.DSSAT_SIGNATURE, crop_models.read_dssat),
    "apsim": _TextFormat(crop_models.APSIM_SIGNATURE, crop_models.read_apsim),
    "aquacrop": _TextFormat(crop_models.AQUACROP_SIGNATURE, crop_models.read_aquacrop),
    "daymet": _TextFormat(services.DAYMET_SIGNATURE, services.read_daymet),
    "open_meteo": _TextFormat(services.OPEN_METEO_SIGNATURE, services.read_open_meteo),
}
_BY_COLUMNS = {
    "swap": _ColumnFormat(_has_columns(*models.SWAP_COLUMNS), models.describe_swap),
    "knmi": _ColumnFormat(_has_columns("STN", "YYYYMMDD"), archives.describe_knmi),
    "nasa_power": _ColumnFormat(_has_columns("YEAR", "PRECTOTCORR"), archives.describe_power),
    "dwd": _ColumnFormat(_has_columns("STATIONS_ID", "MESS_DATUM"), services.describe_dwd),
    "meteo_france": _ColumnFormat(services.is_meteo_france, services.describe_meteo_france),
    "gsod": _ColumnFormat(_has_columns(*services.GSOD_COLUMNS), services.describe_gsod),
    "ghcn": _ColumnFormat(ghcn.is_ghcn, ghcn.describe_ghcn),
}
NAMES = ("table", *sorted({*_BY_TEXT, *_BY_COLUMNS, "era5_land"}))
"""What ``format`` can be. "table" stands for no known format."""


def check_name(format: str) -> None:
    """Refuse a ``format`` that is not among the `NAMES`."""
    if format not in NAMES:
        raise InputError(f"'{format}' is not a known format. {suggest(str(format), NAMES)}")


def by_text(text: str, path: Path, split: Split, format: str | None) -> Sheet:
    """The table in a file's text, read in this format, or else in the one that its first lines or columns show."""
    head = "\n".join(line[:2000] for line in text[:20_000].split("\n"))
    if format is None:
        format = next((name for name, known in _BY_TEXT.items() if re.search(f"(?mi){known.signature}", head)), None)
    if format in _BY_TEXT:
        return _BY_TEXT[format].read(text, path, split)
    return by_columns(split(text), format, head)


def by_columns(sheet: Sheet, format: str | None, head: str = "") -> Sheet:
    """The table with the metadata of this format, or else of the one that its columns show, if any."""
    if not format:
        format = next((name for name, known in _BY_COLUMNS.items() if known.fits(sheet)), "table")
    if format == "table":
        return with_preamble(sheet, head)
    if format not in _BY_COLUMNS:
        raise InputError(f"{sheet.name} is not in the format {format}")
    return _BY_COLUMNS[format].describe(sheet, head)
