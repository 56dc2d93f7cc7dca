"""Upscale the studies that the published formulas cover: one layer, in steady flow or in a storm."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from soilens.column.parts import Column, Head
from soilens.effective import SteadyField, StormField
from soilens.effective.averaging import one_number
from soilens.errors import InputError
from soilens.sampling.distributions import Distribution
from soilens.solvers.green_ampt import front_of
from soilens.study.soil_class import SoilClass
from soilens.upscaling.field import FieldEnsemble
from soilens.upscaling.result import Upscaled

_UNITS = {"alpha": "1/cm", "coefficient": "", "surface_theta": "", "ponding_time": "d"}
_UNITS |= dict.fromkeys(("k_s", "upward_flux", "infiltration_rate"), "cm/d")
_UNITS |= dict.fromkeys(("water_table", "infiltration", "runoff"), "cm")


def by_formula(field: FieldEnsemble) -> Upscaled | None:
    """None for a study that the formulas do not cover."""
    classes = field.scenario.classes
    layouts = {(*((name, layer.model) for name, layer in soil.layers.items()), *_kinds(soil)) for soil in classes}
    formula = {"steady": _steady, "green_ampt": _storm}.get(field.scenario.solver)
    has_processes = any(soil.table.column.processes for soil in classes)
    if not formula or has_processes or len(layouts) > 1 or len(classes[0].layers) > 1:
        return None
    return formula(field, field.soil.build(field.samples))


def _kinds(soil: SoilClass) -> list[frozenset[str]]:
    """The keys that a class gives its start and boundaries."""
    column = soil.table.column
    return [frozenset(part.given() if part else ()) for part in (column.initial, column.top, column.bottom)]


def _steady(field: FieldEnsemble, column: Column) -> Upscaled | None:
    top, bottom = column.top, column.bottom
    if (
        not isinstance(top, Head)
        or not isinstance(bottom, Head)
        or np.size(np.asarray(top.head)) > 1
        or np.any(bottom.head)
    ):
        return None
    random, rho = _distributions(field, ("k_s", "alpha", "depth"))
    if random:
        typical = field.soil.build(field.soil.medians())
        given: dict[str, Any] = {key: random.get(key) for key in ("k_s", "alpha")}
        table = random.get("depth", typical.depth)
        steady = SteadyField(typical.layers[0].soil, water_table=table, correlation=rho, **given)
    else:
        steady = SteadyField(column.layers[0].soil, water_table=column.depth, weights=field.weights)
    schemes = steady.schemes(one_number("column.top.head", np.asarray(top.head)))
    values = pd.DataFrame({"upward_flux": schemes.flux})
    notes = [
        "'effective' has the alpha that gives the mean flux; 'arithmetic' and 'geometric' have that mean of alpha.",
        "'ensemble_k' has the mean conductivity curve. All take the arithmetic mean of everything else.",
        "The coefficient (E) is alpha · water_table over the field's mean of that product.",
    ]
    if np.isnan(schemes.alpha["effective"]):
        notes.append(
            "The effective alpha and E are undefined: the flux does not depend on alpha, or no alpha gives it."
        )
    parameters = schemes[["k_s", "alpha", "water_table", "coefficient"]].drop("ensemble")
    sampled = {"upward_flux": field.mean("upward_flux")} if random else None
    return _result(field, parameters, values, notes, sampled)


def _storm(field: FieldEnsemble, column: Column) -> Upscaled | None:
    scenario = field.scenario
    assert scenario.weather is not None
    forcing, front = scenario.weather.forcing(field.weather_sites), front_of(column, scenario.settings(field.soil))
    varied = [key for key, value in (vars(front.soil) | {"theta_i": front.theta_i}).items() if np.ndim(value)]
    if varied != ["k_s"] or len(forcing.table("precipitation")) > 1 or forcing.times[0] < 0:
        return None
    rain = forcing.table("precipitation")[0]
    if not rain.any():
        raise InputError("forcing.precipitation is 0 throughout, so there is no storm to upscale")
    random, _ = _distributions(field, ("k_s",))
    given: dict[str, Any] = {"theta_i": front.theta_i, "front_suction": front.suction, "k_s": random.get("k_s")}
    weights = None if random else field.weights
    storm = StormField(front.soil, rain=rain, duration=np.diff(forcing.times), weights=weights, **given)
    schemes, outputs = storm.schemes(), ["infiltration", "runoff", "infiltration_rate", "surface_theta"]
    courses = {"ensemble": storm.means(scenario.times)}
    courses |= {name: storm.means(scenario.times, k_s=k_s) for name, k_s in schemes.k_s.dropna().items()}
    series = pd.DataFrame({(name, scheme): own[name] for name in outputs for scheme, own in courses.items()})
    notes = [
        "'infiltration' gives the late rate of infiltration, 'moisture' the surface water content, and 'volume' the "
        "storm's runoff.",
        f"The means are those at the end of the rain, when {schemes.ponded['ensemble']:.1%} of the area has ponded.",
        *filter(None, [storm.effective_ks().notice]),
    ]
    sampled = {name: field.mean(f"total_{name}") for name in outputs[:2]} if random else None
    found = _result(field, schemes[["k_s", "ponding_time"]].drop("ensemble"), schemes[outputs], notes, sampled)
    return replace(found, series=series)


def _distributions(field: FieldEnsemble, keys: tuple[str, ...]) -> tuple[dict[str, Distribution], float]:
    """The distributions by key, with the correlation of k_s and alpha, if quadrature can take the whole study."""
    (soil, *others), parameters = field.scenario.classes, field.scenario.parameters
    random = {p.path[-1]: p.distribution for _, p in sorted(parameters.items()) if p.distribution}
    layer = next(iter(soil.layers.values()))
    if not others and len(random) == len(parameters) and random.keys() <= set(keys):
        matrix = pd.DataFrame(field.scenario.drawing.correlation[soil.name], list(random), list(random))
        rho = matrix.loc["k_s", "alpha"] if {"k_s", "alpha"} <= random.keys() else 0.0
        only_that_pair = np.count_nonzero(np.triu(matrix, 1)) == bool(rho)
        positive = all(distribution.quantile(1e-6) > 0 for distribution in random.values())
        if only_that_pair and positive and not layer.given("scale", "miller_constant"):
            return random, float(rho)
    if len(field.weights) == 1:
        raise InputError("this study is averaged over its own columns, and has only one; ask for more members")
    return {}, 0.0


def _result(
    field: FieldEnsemble,
    parameters: pd.DataFrame,
    values: pd.DataFrame,
    notes: list[str],
    sampled: dict[str, Any] | None,
) -> Upscaled:
    """``sampled`` are the means of the study's columns, where the ensemble's are exact."""
    count = len(field.weights)
    source = f"'ensemble' is the mean of the study's {count:,} columns."
    if sampled:
        source = "'ensemble' is the exact mean over the distributions."
        if count > 1:
            source += f" 'monte_carlo' is the mean of the study's {count:,} columns."
            row = pd.DataFrame({name: float(mean) for name, mean in sampled.items()}, ["monte_carlo"])
            values = pd.concat([values, row]).rename_axis("scheme")
    units = {name: _UNITS[name] for name in (*parameters, *values)}
    return Upscaled(parameters, values, units, [source, *notes, *field.notes])
