"""What ``soilens check`` prints of a scenario's columns: their soils, their land and the numbers that vary."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from soilens.arrays import Array
from soilens.declaration import keys_of
from soilens.soil import MODELS
from soilens.soil.scaling import Scaling
from soilens.study.compositions import at_few_sites, describe_rosetta
from soilens.study.description import describe_land
from soilens.study.land_use import Pair
from soilens.study.profiles import describe_profiles
from soilens.study.profiles_table import OWN_DEPTH
from soilens.study.scenario import Scenario
from soilens.study.sharing import shared_in_words
from soilens.study.sites import range_text
from soilens.study.soil_class import Parameter, SoilClass

_LISTED = 12  # classes, land uses or horizons


def attribute_ranges(scenario: Scenario) -> list[str]:
    """A line for each parameter that is read from the sites, with its range as the solver gets it."""
    sites = scenario.sites
    found: dict[tuple[str, str, str], list[tuple[Array, Array]]] = defaultdict(list)
    listed = list(dict.fromkeys(soil.pair.soil_class for soil in scenario.classes))[:_LISTED]
    for soil, here in scenario.classes_at(np.arange(len(sites))):
        if soil.pair.soil_class not in listed:
            continue
        where = f" in class {soil.pair.soil_class}" if soil.pair.soil_class and not soil.is_of_profiles else ""
        for name, parameter in {parameter.family: parameter for parameter in soil.parameters.values()}.items():
            if parameter.attribute not in (None, OWN_DEPTH):
                values = parameter.decoding(sites.numbers[str(parameter.attribute)][here])
                found[name, where, parameter.unit].append((values, sites.area[here]))
            if parameter.mapped:
                distribution = parameter.mapped.at(sites, np.flatnonzero(here))
                for level, what in ((0.05, "5% quantile"), (0.5, "median"), (0.95, "95% quantile")):
                    found[f"{what} of {name}", where, parameter.unit].append(
                        (distribution.quantile(level), sites.area[here])
                    )
    lines = []
    for (name, where, unit), parts in found.items():
        values, areas = (np.concatenate(own) for own in zip(*parts, strict=True))
        lines.append(f"{name}{where}: {range_text(values, areas, unit)}")
    return lines


def column_sections(scenario: Scenario) -> dict[str, list[str]]:
    """A section for the profiles, and one for each class and land use that occur together, up to `_LISTED`."""
    sections = {"Profiles": _describe_profiles(scenario)} if scenario.profiles else {}
    kinds_of: dict[Pair, list[int]] = defaultdict(list)
    for index, soil in enumerate(scenario.classes):
        kinds_of[soil.pair].append(index)
    described: set[str] = set()
    for pair, kinds in list(kinds_of.items())[:_LISTED]:
        soil, sites = scenario.classes[kinds[0]], np.flatnonzero(np.isin(scenario.class_of, kinds))
        lines = _describe_column(soil)
        if not soil.is_of_profiles and pair.soil_class not in described:  # a land use leaves the layers as they are
            described.add(pair.soil_class)
            lines = _describe_layers(soil, soil.table.layers, scenario.typical(sites), lines)
        share = scenario.sites.area[sites].sum() / scenario.sites.area.sum()
        heading = f"{pair.label[0].upper()}{pair.label[1:]} ({share:.1%} of the area)" if pair.label else "Column"
        sections[heading] = lines
    if scenario.table.land_use:
        sections = _with_common_lines_once(sections)
    if scenario.table.land_use and len(kinds_of) > _LISTED:
        sections["Not shown"] = [f"the columns of {len(kinds_of) - _LISTED:,} more classes and land uses"]
    return sections


def _with_common_lines_once(sections: dict[str, list[str]]) -> dict[str, list[str]]:
    """The sections of the land uses, with what all of them say moved to a section before them."""
    of_uses = {heading: lines for heading, lines in sections.items() if heading != "Profiles"}
    first, *others = of_uses.values()
    of_layers = ("layer ", " ")  # these lines belong together
    common = [line for line in first if not line.startswith(of_layers) and all(line in lines for lines in others)]
    if not others or not common:
        return sections
    own = {heading: [line for line in lines if line not in common] for heading, lines in of_uses.items()}
    before = {heading: lines for heading, lines in sections.items() if heading not in of_uses}
    own = {heading: lines or ["nothing else"] for heading, lines in own.items()}
    return before | {"Common to the land uses below": common} | own


def _describe_profiles(scenario: Scenario) -> list[str]:
    """Lines on the profiles, and on the layer of each horizon at all the sites that have it."""
    assert scenario.profiles
    # Kinds hold the very same table for a horizon, unless their profiles differ in its model.
    kinds_of: dict[tuple[str, int], list[int]] = defaultdict(list)
    for index, soil in enumerate(scenario.classes):
        for name, layer in soil.table.layers.items() if soil.is_of_profiles else ():
            kinds_of[name, id(layer)].append(index)
    lines = describe_profiles(scenario.profiles)
    for (name, _), kinds in list(kinds_of.items())[:_LISTED]:
        typical = scenario.typical(np.flatnonzero(np.isin(scenario.class_of, kinds)))
        lines += _describe_layers(scenario.classes[kinds[0]], [name], typical)
    return lines


def _describe_column(soil: SoilClass) -> list[str]:
    """Lines on the land of a class's columns, and one for each parameter that is not a layer's."""
    return describe_land(soil.table.column) + _describe_parameters(
        parameter for parameter in soil.parameters.values() if parameter.path[0] != "layers"
    )


def _describe_layers(
    soil: SoilClass, names: Collection[str], typical: Mapping[str, Array], of_column: Sequence[str] = ()
) -> list[str]:
    """A line for the numbers that the solver gets for each of these layers, and one for each of their parameters.

    ``typical`` holds the parameters at the class's sites, with those that are drawn at their medians. The lines
    ``of_column`` come between the two.
    """
    lines = []
    at_sites = at_few_sites(soil, typical)
    for name in names:
        table = soil.table.layers[name]
        first_slice = name if name in soil.layers else f"{name}_1"
        layer = soil.build_layer(first_slice, at_sites)
        fixed, following = [], []
        scaled = ("alpha", "alpha2", "median_suction", "k_s", "k_k")
        for key in ("top", *keys_of(MODELS[table.model])):
            value = layer.top if key == "top" else getattr(layer.soil, key)
            if value is None:  # it follows another key
                continue
            if np.ndim(value) == 0:
                fixed.append(f"{key} {value:.5g}")
            elif key in scaled and np.size(value) and table.given(*keys_of(Scaling)):
                following.append(f"{key} {np.median(value):.5g}")
        line = f"layer {name} ({table.model}, in cm and days): {', '.join(fixed) or 'all its numbers vary'}"
        if following:
            line += f"; after scaling, with the parameters at their medians, {', '.join(following)}"
        lines += [line, *describe_rosetta(soil, first_slice, at_sites)]
    layers = {name for name in soil.layers if name in names or name.rpartition("_")[0] in names}
    own = (p for p in soil.parameters.values() if p.path[0] == "layers" and p.path[1] in layers)
    return [*lines, *of_column, *_describe_parameters(own)]


def _describe_parameters(parameters: Iterable[Parameter]) -> list[str]:
    """A line for each parameter, for all slices of one, or for all of a layer's scores.

    The ranges of the profiles' own parameters are among the sites'.
    """
    families = {p.family: p for p in parameters if not (p.attribute or "").startswith("profiles.")}
    lines = []
    scores: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, parameter in families.items():
        if _is_standard_score(parameter):
            stem = name.removesuffix(parameter.path[-1])
            scores[stem, _how_drawn(parameter)].append(parameter.path[-1])
        else:
            lines.append(f"{name}: {_describe_parameter(parameter)}")
    for (stem, how), keys in scores.items():
        lines.append(f"{stem}*: {'1 normal score' if len(keys) == 1 else f'{len(keys)} normal scores'}{how}")
    return lines


def _is_standard_score(parameter: Parameter) -> bool:
    """Whether it is one of the usual draws behind Rosetta's uncertainty, whose effect the layer's own line gives."""
    if parameter.path[0] != "layers" or parameter.path[2] != "uncertainty":
        return False
    if parameter.distribution is None or parameter.mapped:
        return False
    scores = np.array([-3.0, 0.0, 3.0])
    return bool(np.allclose(parameter.distribution.from_score(scores), scores))


def _describe_parameter(parameter: Parameter) -> str:
    if parameter.distribution is None:
        return f"from the sites' {parameter.attribute}"
    if parameter.mapped:
        text = f"{parameter.mapped.table.distribution}, with its {parameter.mapped.in_words()}"
    else:
        low, median, high = parameter.distribution.quantile([0.05, 0.5, 0.95])
        text = f"median {median:.4g}, 5-95% from {low:.4g} to {high:.4g} {parameter.unit}".rstrip()
    return text + _how_drawn(parameter)


def _how_drawn(parameter: Parameter) -> str:
    """The clauses on which sites and slices share a parameter's draws."""
    text = ""
    if field := parameter.covariance:
        text += f"; a field, {field.kind} with lengths {field.length[0]:g} and {field.length[1]:g} m"
    if parameter.shared:
        text += f"; one draw for {shared_in_words(parameter.shared)}"
    if parameter.slice_depth is not None:
        text += "; drawn for each slice"
    return text
