"""Fit a study's inputs to measurements: soils to laboratory points, and the discharge law to groundwater levels."""

import warnings
from collections.abc import Mapping
from typing import Any

from soilens.declaration import keys_of
from soilens.errors import InputWarning
from soilens.fitting.curves import CurveFit, ScalingFit, SoilSample, fewest_points, fit_curves, fit_similar_media
from soilens.fitting.discharge import DischargeFit, fit_discharge_law
from soilens.fitting.fitted import Fitted, curves_block, discharge_block, scaling_block
from soilens.fitting.points import read_samples, read_wells
from soilens.readers.sources import FileOrData
from soilens.schema.table import to_number
from soilens.soil import MODELS


def fit_soil(
    retention: FileOrData,
    conductivity: FileOrData | None = None,
    *,
    model: str = "van_genuchten",
    fixed: Mapping[str, float | str] | None = None,
    **keys: Any,
) -> Fitted[list[CurveFit]]:
    """Fit the retention and conductivity curves of each sample to its measured points.

    Parameters
    ----------
    retention, conductivity
        Files or DataFrames with the columns ``head`` (or suction; cm) and ``theta`` (a fraction) or ``k`` (cm/d), and
        optionally ``sample``. A header may state other units. One table or workbook may hold both kinds of point.
    model
        The hydraulic model, named as in a study.
    fixed
        Parameters to hold, in cm and days or as text with a unit, such as ``{"theta_r": 0}``.
    **keys
        Column names (``head="h"``), units (``head_unit="kPa"``, ``k_unit="m/d"``) and the keys of any file.

    Returns
    -------
    Fitted
        Its ``fit`` has a `CurveFit` for each sample, and it prints as their ``[layers]`` tables.

    Examples
    --------
    >>> fitted = soilens.fit_soil("cores.csv", head_unit="kPa", fixed={"theta_r": 0})
    >>> soil = fitted.fit[0].soil
    """
    samples = read_samples(retention, conductivity, keys)
    held = _in_cm_and_days(fixed)
    fits = [fit_curves(sample, model, held) for sample in _with_enough_points(samples, model, held)]
    return Fitted(fits, "\n\n".join(map(curves_block, fits)))


def fit_scaling(
    retention: FileOrData,
    conductivity: FileOrData | None = None,
    *,
    model: str = "van_genuchten",
    fixed: Mapping[str, float | str] | None = None,
    **keys: Any,
) -> Fitted[ScalingFit]:
    """Scale three or more samples onto one reference soil, with a Miller scale factor for each.

    Parameters
    ----------
    retention, conductivity, model, fixed, **keys
        As for `fit_soil`.

    Returns
    -------
    Fitted
        Its ``fit`` is a `ScalingFit`, and it prints as a ``[layers]`` table in which ``scale`` has a distribution.

    Examples
    --------
    >>> print(soilens.fit_scaling("cores.csv", head_unit="kPa"))
    """
    samples = read_samples(retention, conductivity, keys)
    fit = fit_similar_media(samples, model, _in_cm_and_days(fixed))
    if lone := [sample.name for sample in samples if sample.theta.size + sample.k.size < 2]:
        problem = f"one point cannot settle both the scale and the theta_s of a sample: {', '.join(lone)}"
        warnings.warn(f"{problem}; is its name misspelt?", InputWarning, 2)
    return Fitted(fit, scaling_block(fit))


def fit_discharge(levels: FileOrData, **keys: Any) -> Fitted[DischargeFit]:
    """Fit the discharge law of Hopmans and Stricker (1989) to groundwater levels and the discharge at those times.

    Parameters
    ----------
    levels
        A file or DataFrame with the columns ``depth`` (of the water table; cm, positive downward), ``discharge``
        (per unit area) and optionally ``well``. The discharge's unit must be in the header or in ``discharge_unit``.
    **keys
        Column names (``depth="gwl"``), units (``discharge_unit="mm/d"``) and the keys of any file.

    Returns
    -------
    Fitted
        Its ``fit`` is a `DischargeFit`, and it prints as a ``[column.bottom]`` table.

    Examples
    --------
    >>> print(soilens.fit_discharge("wells.csv", depth="gwl", discharge_unit="mm/d"))
    """
    fit = fit_discharge_law(read_wells(levels, keys))
    return Fitted(fit, discharge_block(fit))


def _with_enough_points(samples: list[SoilSample], model: str, fixed: Mapping[str, float]) -> list[SoilSample]:
    """The samples that can be fitted, with a warning that names the others. If none can, the first is refused later."""
    fewest = fewest_points(model, fixed)
    enough = [sample for sample in samples if sample.theta.size >= fewest]
    if enough and len(enough) < len(samples):
        names = ", ".join(sample.name for sample in samples if sample.theta.size < fewest)
        problem = f"samples with fewer than {fewest} water contents are left out: {names}"
        warnings.warn(f"{problem}; to fit them, fix some parameters", InputWarning, 3)
    return enough or samples


def _in_cm_and_days(fixed: Mapping[str, float | str] | None) -> dict[str, float]:
    """The parameters to hold as plain numbers, whatever the unit that each was written with."""
    units = {name: key.unit for model in MODELS.values() for name, key in keys_of(model).items()}
    return {name: to_number(value, units.get(name, "")) for name, value in (fixed or {}).items()}
