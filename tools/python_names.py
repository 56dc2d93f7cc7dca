"""docs/python.md, from the signatures and docstrings of the public names."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import cached_property
from typing import Any

import soilens
from tools import docstrings, markup

GROUPS = {
    "Making a study": "example list_examples init import_project load check soils Study Check Imported",
    "Running": "run simulate open status verify Summary OriginalComparison Status Progress",
    "Statistics and the water balance": (
        "water_balance statistics quantiles exceedance difference sensitivity regression distribution_test to_map "
        "gauge GaugeComparison"
    ),
    "Figures, reports and files": "plot write_report view export Viewer",
    "Calibration and inversion": "predict synthesize compare cell PosteriorSummary Synthetic Comparison",
    "Upscaling": (
        "upscale steady_flux steady_profile effective_alpha storm_effective_ks SteadyField StormField Upscaled "
        "SteadyProfile EffectiveKs"
    ),
    "Hydraulic models": (
        "texture rosetta Soil VanGenuchten BrooksCorey Gardner GardnerExponential Kosugi Durner ModifiedVanGenuchten"
    ),
    "Fits to measurements": "fit_soil fit_scaling fit_discharge Fitted CurveFit ScalingFit DischargeFit",
    "Distributions": "Distribution Normal LogNormal Uniform LogUniform Trapezoid",
    "Clusters": "serve connect submit jobs cancel make_certificates Job",
    "Errors and warnings": "InputError InputWarning Interrupted",
}
"""Every public name, under the job that it serves."""

_PUBLIC: list[str] = vars(soilens)["__all__"]  # it is made at import, so a type checker does not see it
_WIDTH = 88  # of a signature, which then fits a page without scrolling
_MADE_BY_USERS = (soilens.Soil, soilens.Distribution, soilens.SteadyField, soilens.StormField)


def refreshed(page: str) -> str:
    """The page with every public name as its signature and docstring now have it."""
    names = [name for group in GROUPS.values() for name in group.split()]
    if unplaced := sorted(set(_PUBLIC) - {*names, "__version__"}):
        raise ValueError(f"give {', '.join(unplaced)} a place in GROUPS, in tools/python_names.py")
    links = {name: markup.anchor(_heading(name)) for name in names}
    overview = [
        {"Job": f"[{job}](#{markup.anchor(job)})", "Names": ", ".join(f"[`{n}`](#{links[n]})" for n in group.split())}
        for job, group in GROUPS.items()
    ]
    blocks = [block for job, group in GROUPS.items() for block in _group(job, group.split(), links)]
    return markup.filled(page, {"overview": markup.table(overview), "names": "\n\n".join(blocks)})


def members(kind: type) -> dict[str, Any]:
    """The public methods and properties of a class, but for those that it has from another public class."""
    public = [getattr(soilens, name) for name in _PUBLIC]
    found: dict[str, Any] = {}
    for owner in kind.__mro__:
        if not owner.__module__.startswith("soilens.") or (owner is not kind and any(owner is p for p in public)):
            break
        for name, member in vars(owner).items():
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_code and not name.startswith("_") and member.__doc__:
                found.setdefault(name, member)
    return found


def _heading(name: str) -> str:
    # Without the word, `Status` and `status` would have one anchor.
    return f"class `{name}`" if inspect.isclass(getattr(soilens, name)) else f"`{name}`"


def _group(job: str, names: list[str], links: Mapping[str, str]) -> Iterator[str]:
    yield f"## {job}"
    items = {name: getattr(soilens, name) for name in names}
    yield markup.table(
        [
            {"Name": f"[`{name}`](#{links[name]})", "In short": docstrings.first_sentence(item.__doc__, links)}
            for name, item in items.items()
        ]
    )
    for name, item in items.items():
        yield f"### {_heading(name)}"
        if inspect.isclass(item):
            yield from _class(name, item, links)
        else:
            yield _signature(f"soilens.{name}", item)
            yield from docstrings.blocks(item.__doc__, links)


def _class(name: str, kind: type, links: Mapping[str, str]) -> Iterator[str]:
    if issubclass(kind, _MADE_BY_USERS) and not inspect.isabstract(kind):
        yield _signature(f"soilens.{name}", kind)
    yield from docstrings.blocks(str(kind.__doc__), links)
    parent = kind.__mro__[1].__name__
    if issubclass(kind, Enum):
        yield "Its numbers are " + markup.in_words([f"{flag.value} for `{flag.name}`" for flag in kind], "and") + "."
    elif issubclass(kind, Exception):
        yield f"It is a `{parent}`."
    elif parent in links:
        yield docstrings.inline(f"It also has everything that `{parent}` has.", links)
    for member_name, member in members(kind).items():
        yield f"#### `{name}.{member_name}`"
        if inspect.isfunction(member):
            yield _signature(member_name, member)
        yield from docstrings.blocks(member.__doc__, links)


def _signature(name: str, function: Callable[..., Any]) -> str:
    """How a function is called. Its types are left to the text, since few of them are a reader's words."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    arguments = str(inspect.Signature(parameters))[1:-1].replace("'", '"')
    if len(f"{name}({arguments})") <= _WIDTH:
        return f"```python\n{name}({arguments})\n```"
    lines = ["   "]
    for argument in arguments.split(", "):
        if len(f"{lines[-1]} {argument},") > _WIDTH:
            lines.append("   ")
        lines[-1] += f" {argument},"
    return "\n".join(["```python", f"{name}(", *lines, ")", "```"])
