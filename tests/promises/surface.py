"""The public names, arguments, flags and study keys, as the lines of ``data/public.txt``."""

import inspect
import re

import typer
from promises.bases import INVERSION, changed
from reference import DATA

import soilens

LIST = DATA / "public.txt"
NEEDED = " is needed"
# A program gets these from soilens, and names them in its annotations. How they are made is not promised.
ONLY_RETURNED = {
    *("Check", "Comparison", "CurveFit", "DischargeFit", "Distribution", "EffectiveKs", "Fitted", "Job", "Progress"),
    *("PosteriorSummary", "ScalingFit", "Soil", "SteadyProfile", "Study", "Summary", "Synthetic", "Upscaled", "Viewer"),
}


def listed():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def present():
    return {*python_lines(), *command_lines(command_tree(), "command soilens"), *key_lines()}


def breaks(listed, present):
    """Lines that are gone, and new needs of a listed function or command. To need less is no break."""
    gone = [f"gone: {line}" for line in listed - present if not line.endswith(NEEDED)]
    needs = [line for line in present - listed if line.endswith(NEEDED)]
    return sorted(gone + [f"new: {line}" for line in needs if owner_of(line) in listed])


def owner_of(line):
    """The line of the function or command that an argument's line belongs to."""
    return re.split(r"\(| -| argument ", line)[0]


def python_lines():
    for name in soilens.__all__:
        item = getattr(soilens, name)
        yield f"python {name}"
        if item is soilens.Status:
            yield from (f"python Status.{flag.name} = {int(flag)}" for flag in item)
        elif inspect.isclass(item) and issubclass(item, Exception):
            yield from (f"python {name} is a {base.__name__}" for base in item.__mro__ if base.__module__ == "builtins")
        elif inspect.isclass(item):
            yield from class_lines(name, item)
        elif callable(item):
            yield from argument_lines(name, item)


def class_lines(name, kind):
    if name not in ONLY_RETURNED:
        yield from argument_lines(name, kind)
    for member in dir(kind):
        if not member.startswith("_"):
            yield f"python {name}.{member}"
            if inspect.isfunction(getattr(kind, member)):
                yield from argument_lines(f"{name}.{member}", getattr(kind, member))


def argument_lines(name, function):
    arguments = [argument for argument in inspect.signature(function).parameters.values() if argument.name != "self"]
    for place, argument in enumerate(arguments):
        if argument.kind == argument.VAR_KEYWORD:
            yield f"python {name}(**keywords)"
            continue
        if argument.kind == argument.VAR_POSITIONAL:
            yield f"python {name}(*arguments)"
            continue
        line = f"python {name}({argument.name})"
        yield line + (NEEDED if argument.default is argument.empty else f" defaults to {argument.default!r}")
        if argument.kind != argument.POSITIONAL_ONLY:
            yield line
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"python {name}({argument.name} at {place})"


def command_tree():
    """The one look behind the public surface."""
    from soilens.cli.app import app

    return typer.main.get_command(app)


def command_lines(command, words):
    yield words
    arguments = [item for item in command.params if item.param_type_name == "argument"]
    for place, argument in enumerate(arguments):
        yield from parameter_lines(argument, f"{words} argument {place}")
    for option in command.params:
        if option.param_type_name == "option":
            for flag in option.opts:
                yield from parameter_lines(option, f"{words} {flag}")
    for name, below in getattr(command, "commands", {}).items():
        yield from command_lines(below, f"{words} {name}")


def parameter_lines(parameter, words):
    yield words
    yield words + (NEEDED if parameter.required else f" defaults to {parameter.default}")
    if parameter.multiple:
        yield f"{words} may be repeated"
    if parameter.envvar:
        yield f"{words} is also read from {parameter.envvar}"


# A valid study with each table that has tables within it. NAME stands for a name of the user's choice.
EVERY_TABLE = changed(
    INVERSION,
    {
        "layers": {"NAME": INVERSION["layers"]["A"]},
        "column.initial": {"profile": {"depths": [0], "head": [-60]}},
        "sampler.priors.NAME.measured.file": "cores.csv",
    },
)
# Distributions and series stand in many places. Their keys are listed only in these.
LISTED_IN_FULL = ("layers.NAME.k_s", "forcing.precipitation", "forcing.reference_evapotranspiration")


def key_lines():
    for key in keys_of_table({"?": 0}, ""):
        yield from lines_of_key(key)


def lines_of_key(key):
    yield f"key {key}"
    if key in ("classes.NAME.column", "classes.NAME.layers"):  # changes to the study's own tables
        return
    table, keys = table_at(key)
    is_distribution, is_series = "distribution" in keys, "cumulative" in keys and key != "observations"
    if is_distribution:
        yield f"key {key} may be a distribution"
    if is_series:
        yield f"key {key} may be a series"
    if key in LISTED_IN_FULL or not (is_distribution or is_series):
        for below in keys:
            yield from lines_of_key(f"{table}.{below}")


def table_at(key):
    """The path and the keys of the table at a key: a plain one, one of several by name, or one in a list."""
    trials = [
        (key, {f"{key}.?": 0}),
        (f"{key}.NAME", {f"{key}.NAME.?": 0}),
        (key, {key: [{"?": 0}]}),
    ]
    for table, changes in trials:
        if keys := keys_of_table(changes, table):
            return table, keys
    return key, []


def keys_of_table(changes, table):
    """The keys that soilens offers when it refuses the unknown key ``?`` in a table."""
    try:
        soilens.load(EVERY_TABLE, changes)
    except soilens.InputError as error:
        offer = re.search(rf"{re.escape(table)}(\.0)?\.?\? .*Allowed: (.*)\.", str(error))
        return offer[2].split(", ") if offer else []
    return []
