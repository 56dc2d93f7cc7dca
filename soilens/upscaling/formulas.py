"""Upscale the studies that the published formulas cover: one layer, in steady flow or in a storm."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.column.parts import Column, Head
from soilens.column.seasons import constant
from soilens.column.variables import WATER_BALANCE
from soilens.declaration import keys_of
from soilens.effective import SteadyField, StormField
from soilens.effective.averaging import NEGLIGIBLE_TAIL
from soilens.effective.cases import one_number, varied_parameters
from soilens.errors import InputError
from soilens.sampling.distributions import Distribution
from soilens.soil import Durner, Kosugi
from soilens.solvers.green_ampt import front_of
from soilens.study.soil_class import SoilClass
from soilens.upscaling.field_ensemble import FieldEnsemble
from soilens.upscaling.outputs import unit_of
from soilens.upscaling.result import Upscaled


def by_formula(field: FieldEnsemble) -> Upscaled | None:
    """The field upscaled by the published formulas, or None for a study that they do not cover."""
    classes = field.scenario.classes
    formula = {"steady": _steady, "green_ampt": _storm}.get(field.scenario.solver)
    has_processes = any(soil.table.column.processes or soil.table.forcing for soil in classes)
    all_alike = all(_layout(soil) == _layout(classes[0]) for soil in classes)
    if not formula or has_processes or not all_alike or len(classes[0].layers) > 1:
        return None
    return formula(field, field.soil.build(field.samples))


def _layout(soil: SoilClass) -> tuple[list[object], list[set[str]]]:
    """What a class is but for its numbers: its layers' names and models, and the keys of its start and boundaries."""
    column = soil.table.column
    layers: list[object] = [(name, layer.model) for name, layer in soil.layers.items()]
    keys = [set(part.given()) if part else set() for part in (column.initial, column.top, column.bottom)]
    return layers, keys


def _steady(field: FieldEnsemble, column: Column) -> Upscaled | None:
    """The schemes of Zhu and Mohanty (2002), if the field has one head on top and a water table at the bottom."""
    top, bottom = column.top, column.bottom
    if not isinstance(top, Head) or np.size(np.asarray(top.head)) > 1:
        return None
    if not isinstance(bottom, Head) or np.any(constant(bottom.head)):
        return None
    random, rho = _distributions(field, ("k_s", "alpha", "depth"))
    if random:
        typical = field.soil.build(field.soil.medians())
        steady = SteadyField(
            typical.layers[0].soil,
            water_table=random.get("depth", typical.depth),
            k_s=random.get("k_s"),
            alpha=random.get("alpha"),
            correlation=rho,
        )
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
    parameters = schemes.drop(index="ensemble", columns=["flux", "error"])
    sampled = {"upward_flux": field.mean("upward_flux")} if random else None
    return _result(field, parameters, values, notes, sampled)


def _storm(field: FieldEnsemble, column: Column) -> Upscaled | None:
    """The conductivities of Ojha et al. (2017), if only k_s varies, under one series of rain without a spin-up."""
    scenario = field.scenario
    assert scenario.weather is not None
    forcing = scenario.weather.forcing(field.weather_sites, members=field.weather_members)
    rains = forcing.table("precipitation")
    front = front_of(column, scenario.settings(field.soil))
    only_k_s_varies = list(varied_parameters(front.soil)) == ["k_s"] and np.ndim(front.theta_i) == 0
    if not only_k_s_varies or len(rains) > 1 or forcing.times[0] < 0:
        return None
    if not rains.any():
        raise InputError("forcing.precipitation is 0 throughout, so there is no storm to upscale")
    random, _ = _distributions(field, ("k_s",))
    storm = StormField(
        front.soil,
        k_s=random.get("k_s"),
        theta_i=float(front.theta_i),
        rain=rains[0],
        duration=np.diff(forcing.times),
        front_suction=scenario.settings(field.soil).front_suction,
        weights=None if random else field.weights,
    )
    schemes = storm.schemes()
    courses = {"ensemble": storm.means(scenario.times)}
    for scheme, k_s in schemes.k_s.dropna().items():
        courses[scheme] = storm.means(scenario.times, k_s=k_s)
    outputs = [name for name in courses["ensemble"] if name in scenario.variables]
    series = pd.DataFrame({(name, scheme): course[name] for name in outputs for scheme, course in courses.items()})
    notes = [
        "'infiltration' gives the late rate of infiltration, 'moisture' the surface water content, and 'volume' the "
        "storm's runoff.",
        f"The means are those at the end of the rain, when {schemes.ponded['ensemble']:.1%} of the area has ponded.",
    ]
    if notice := storm.effective_ks().notice:
        notes.append(notice)
    flows = [name for name in outputs if scenario.variables[name].is_cumulative]
    sampled = {name: field.mean(f"total_{name}") for name in flows} if random else None
    found = _result(field, schemes[["k_s", "ponding_time"]].drop("ensemble"), schemes[outputs], notes, sampled)
    return replace(found, series=series)


def _distributions(field: FieldEnsemble, keys: tuple[str, ...]) -> tuple[dict[str, Distribution], float]:
    """The distributions by key, with the correlation of k_s and alpha, if quadrature can take the whole study.

    It can if there is one class in which only these ``keys`` vary, each by a distribution. Otherwise there are none.
    """
    classes, parameters = field.scenario.classes, field.scenario.parameters
    random = {p.path[-1]: p.distribution for _, p in sorted(parameters.items()) if p.distribution and not p.mapped}
    if len(classes) == 1 and len(random) == len(parameters) and random.keys() <= set(keys):
        matrix = pd.DataFrame(field.scenario.drawing.correlation[classes[0].name], list(random), list(random))
        rho = matrix.loc["k_s", "alpha"] if {"k_s", "alpha"} <= random.keys() else 0.0
        correlated_pairs = np.count_nonzero(np.triu(matrix, 1))
        only_that_pair = correlated_pairs == (1 if rho else 0)
        positive = all(distribution.quantile(NEGLIGIBLE_TAIL) > 0 for distribution in random.values())
        (layer,) = classes[0].layers.values()
        # In a study these keep their values where alpha and k_s vary, but in the formulas they would follow.
        tied = layer.given("scale", "miller_constant", "alpha2", "k_k")
        if only_that_pair and positive and not tied:
            return random, float(rho)
    if len(field.weights) == 1:
        raise InputError("this study is averaged over its own columns, and has only one; ask for more members")
    return {}, 0.0


def _result(
    field: FieldEnsemble,
    parameters: pd.DataFrame,
    values: pd.DataFrame,
    notes: list[str],
    sampled: Mapping[str, Array | None] | None,
) -> Upscaled:
    """The tables with their units, and a note on where the ensemble's mean is from.

    ``sampled`` are the means of the study's columns, where the ensemble's are exact.
    """
    count = field.columns
    source = f"'ensemble' is the mean of the study's {count:,} columns."
    if len(field.weights) < count:
        source = f"'ensemble' is the mean of a sample of the study's {count:,} columns."
    if sampled:
        source = "'ensemble' is the exact mean over the distributions."
        if count > 1:
            source += f" 'monte_carlo' is the mean of the study's {count:,} columns."
            row = pd.DataFrame(sampled, ["monte_carlo"], dtype=float)
            values = pd.concat([values, row]).rename_axis("scheme")
    units = {name: _unit(field, name) for name in (*parameters, *values)}
    return Upscaled(parameters, values, units, [source, *notes, *field.notes])


def _unit(field: FieldEnsemble, name: str) -> str:
    """The declared unit of a soil's parameter or of a variable. What is neither, the coefficient E, has none."""
    soil_keys = {**keys_of(Durner), **keys_of(Kosugi)}
    if name in soil_keys:
        return soil_keys[name].unit
    variables = WATER_BALANCE | field.scenario.variables  # steady flow has a water table, but not as a result
    return unit_of(variables[name]) if name in variables else ""
