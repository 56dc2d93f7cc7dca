"""Keep the results that a project's own model left in its folder, so that a run can be shown beside them."""

from pathlib import Path

import numpy as np
import pandas as pd

from soilens.clock import round_days
from soilens.errors import InputError
from soilens.importing.draft import Draft
from soilens.importing.recognition import Importer
from soilens.study.original import DAY_COLUMN, comparable_variables, fingerprints, rounding_of
from soilens.study.scenario import Scenario


def keep_own_results(importer: Importer, project: Path, draft: Draft, scenario: Scenario) -> None:
    """Give the draft an ``[original]`` if the folder holds results. ``scenario`` is the draft as it loads.

    Results that cannot be read are no reason to refuse a project, and get a warning.
    """
    try:
        found = importer.original_results(project)
    except InputError as error:
        draft.warn(f"{importer.NAME}'s own results cannot be read, so they are not compared: {error}")
        return
    if found is None or scenario.weather is None:
        return
    results = _usable_part(found)
    if results.empty or results.index[-1] <= 0:
        draft.warn(f"{importer.NAME}'s own output holds no results, so there is nothing to compare with")
        return
    last_day, end = results.index[-1], scenario.weather.duration
    if abs(last_day - end) > rounding_of(end):
        draft.warn(
            f"{importer.NAME}'s own results end on day {last_day:g}, and the project on day {end:g}: "
            "they may be of a run that failed, or of other inputs"
        )
    draft.comment("original", "The project's own results, which summaries and reports show beside ours.")
    draft.set("original.model", importer.NAME)
    draft.set("original.file", draft.series("original", results), "cm; flows are summed from the start")
    if draft.unmodelled:
        draft.set("original.stand_ins", list(draft.unmodelled))
    draft.set("original.as_imported", fingerprints(scenario), "Codes by which later changes to the study are noticed:")


def _usable_part(found: pd.DataFrame) -> pd.DataFrame:
    """The columns that can be compared, in the rows that are whole, with one row for each time."""
    known = comparable_variables()
    results = found[[name for name in found.columns if name in known]].astype(float)
    results = results.set_axis(pd.Index(round_days(found.index.to_numpy(float)), name=DAY_COLUMN))
    results = results.replace([np.inf, -np.inf], np.nan).dropna(axis="columns", how="all").dropna()
    results = results[results.index >= 0]
    # Steps that are shorter than the printed digits share their time.
    return results[~results.index.duplicated(keep="last")].sort_index()
