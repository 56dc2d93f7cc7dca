"""Every key of a study means what the docs say: each has a row, with a result that was worked out by hand.

To give a new key its row, copy a `Row` in the file of its topic, and then:

1. Change a study of `bases.py` so that the key decides a result that you can work out on paper.
2. Write that working into ``expected``, with a comment. Never copy a number from soilens' output.
3. Choose values with which the row fails if the key is ignored, inverted or off by a factor. Take the key out once
   to see that. Let the tolerance follow from the physics or the size of the sample.

Rows use only the public names of soilens. ``pytest tests/meaning -k roots`` runs those whose claim has that word.
"""

from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import xarray as xr
from meaning import (
    adjustments,
    boundaries,
    catchment,
    column,
    drains,
    draws,
    files,
    inversion,
    irrigation,
    layers,
    observed_kinds,
    places,
    reports,
    roots,
    seasons,
    settings,
    snow,
    vegetation,
    weather,
)
from meaning.row import nested
from studies import tables_of

from soilens.column.presets import PRESETS
from soilens.schema.files import DATE_KEYS, FileTable
from soilens.schema.seasonal import SeasonalTable, VariesInTime
from soilens.schema.series import SeriesTable
from soilens.study.layers import LayerTable
from soilens.study.model import StudyTable
from soilens.study.profiles_table import LAYER_KEYS, ProfilesTable
from soilens.study.sites import SitesTable
from soilens.weather.keys import TemperatureTable

TOPICS = [column, layers, settings, draws, weather, files, places, inversion, reports]
TOPICS += [vegetation, roots, snow, irrigation, drains, boundaries, seasons, adjustments]
TOPICS += [catchment]
TOPICS += [observed_kinds]
ROWS = [row for topic in TOPICS for row in topic.ROWS]

# Keys that a study takes, and that `tables_of` does not find.
OUTSIDE_THE_MODEL = {"sweep", "changes", "layers.soil", "layers.k_s.attribute"}
OUTSIDE_THE_MODEL |= {"land_use.column", "land_use.forcing", "classes.land_use"}
OUTSIDE_THE_MODEL |= {f"column.vegetation.preset.{name}" for name in PRESETS}

# Keys that a table takes along with those of any file, and that have nothing to act on: its rows have no dates.
WITHOUT_EFFECT = {
    f"{table}.{key}"
    for table in ("sites", "profiles", "sampler.priors.measured")
    for key in ("day_first", "date_format", "time_zone", "swapped_dates")
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.claim)
def test_a_study_gives_what_was_worked_out_by_hand(row, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in row.files.items():
        write(Path(name), content)
    found = row.read(row.run(nested(row.study)))
    assert as_plain_values(found) == row.expected


def write(path, content):
    if callable(content):
        content(path)
    elif isinstance(content, bytes):
        path.write_bytes(content)
    else:
        path.write_text(content, encoding="utf-8")


def as_plain_values(found):
    """An array becomes a flat list, or one value if it has only one."""
    if isinstance(found, list):
        return [as_plain_values(part) for part in found]
    if isinstance(found, xr.DataArray | np.ndarray | np.generic):
        values = np.ravel(found).tolist()
        return values[0] if len(values) == 1 else values
    return found


def keys_of_tables(tables):
    """Each key of these tables: its dotted name, its table, and its name and field there."""
    for path, table in tables.items():
        for name, field in table.model_fields.items():
            key = path + (field.alias or name)
            # In the model, the study's own column and layers belong to a class without a name.
            if key.startswith(("classes.column.", "classes.layers.")):
                key = key.removeprefix("classes.")
            yield key, table, name, field


def is_seasonal(kinds):
    return any(isinstance(kind, VariesInTime) or is_seasonal(get_args(kind)) for kind in kinds)


def spellings_of_each_key():
    """A table that stands in several places, as a series does, gives each of its keys several dotted names."""
    tables = tables_of(StudyTable)
    seasonal = [key for key, _, _, field in keys_of_tables(tables) if is_seasonal([field.annotation, *field.metadata])]
    spellings = {}
    for key, table, name, _ in keys_of_tables(tables | {f"{key}.": SeasonalTable for key in seasonal}):
        # These are read as any series is, so only the keys that they add need rows of their own.
        is_inherited = table in (SeasonalTable, TemperatureTable) and name not in table.__annotations__
        # Profiles hand these to each horizon's layer, and are read as the table of sites is.
        if table is ProfilesTable and name in (*LAYER_KEYS, *FileTable.model_fields.keys() - {"file", *DATE_KEYS}):
            spellings.setdefault((LayerTable if name in LAYER_KEYS else SitesTable, name), []).append(key)
            continue
        spellings.setdefault((SeriesTable if is_inherited else table, name), []).append(key)
    # Each number that may change in time needs a row in which it does.
    in_time = [[f"{key}.{way}" for way in ("yearly", "monthly", "column")] for key in seasonal]
    return [*spellings.values(), *in_time, *([key] for key in OUTSIDE_THE_MODEL)]


def test_every_key_has_a_row():
    covered = {key for row in ROWS for key in row.keys} | WITHOUT_EFFECT
    missing = [names[0] for names in spellings_of_each_key() if covered.isdisjoint(names)]
    assert missing == [], "give each of these keys a row; the top of this file says how"


def test_rows_name_only_keys_that_exist():
    known = {name for names in spellings_of_each_key() for name in names}
    named = {key for row in ROWS for key in row.keys} | WITHOUT_EFFECT
    assert named - known == set()
