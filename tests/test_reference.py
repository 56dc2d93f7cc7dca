"""The reference pages say what the code says, and the study reference's examples load."""

import dataclasses
import inspect
import re
import tomllib
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from studies import tables_of

import soilens
from soilens.schema.numbers import Attribute, Random
from soilens.schema.seasonal import SeasonalTable
from soilens.study.model import StudyTable
from soilens.study.profiles_table import LAYER_KEYS, ProfilesTable
from tools import docstrings, markup, python_names, reference, study_keys, study_tables

STUDY_PAGE = (reference.DOCS / "study.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^#+ (.*)\n((?:(?!#+ ).*\n)*)", STUDY_PAGE, re.M))
EXAMPLES = {
    heading: tomllib.loads(found[1])
    for heading, text in SECTIONS.items()
    if (found := re.search(r"```toml\n(.*?)```", text, re.S))
}
PUBLIC = {name: getattr(soilens, name) for name in soilens.__all__ if name != "__version__"}


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_derived_page_is_up_to_date(name):
    page = (reference.DOCS / name).read_text(encoding="utf-8")
    assert page == reference.PAGES[name](page), "run `make reference`"


def test_a_changed_row_is_noticed_and_mended():
    stale = STUDY_PAGE.replace("| -275,000 |", "| -15,000 |")
    assert stale != STUDY_PAGE
    assert study_tables.refreshed(stale) == STUDY_PAGE


def test_a_page_that_lacks_a_table_is_refused():
    with pytest.raises(ValueError, match=r"derived: column\.snow"):
        study_tables.refreshed(STUDY_PAGE.replace("<!-- derived: column.snow -->", ""))


def test_every_key_of_a_study_has_one_row_or_a_heading():
    rows = Counter(
        (name, next(iter(declared.values())).meaning)
        for listing in study_tables.LISTINGS.values()
        for name, declared in study_tables.listed_keys(listing).items()
    )
    tables = tables_of(StudyTable) | tables_of(Random, "a.") | {"b.": SeasonalTable, "c.": Attribute}
    lacking = []
    for path, table in tables.items():
        if path.startswith("classes.forcing."):  # a class's own scale, offset or constant: keys of a series
            continue
        declared = study_keys.declarations(table)
        for name, field in table.model_fields.items():
            key = field.alias or name
            if key in declared:
                is_listed = (key, next(iter(declared[key].values())).meaning) in rows
            else:
                has_heading = any(re.fullmatch(rf"`\[(\w+\.)?{key}(\.NAME)?\]`", heading) for heading in SECTIONS)
                is_listed = has_heading or (table is ProfilesTable and key in LAYER_KEYS)
            lacking += [] if is_listed else [path + key]
    assert lacking == []
    # These two are keys of both the top and the bottom.
    assert {name for (name, _), count in rows.items() if count > 1} == {"head", "flux"}


def test_no_other_page_has_a_table_of_keys():
    pages = [page for page in reference.DOCS.glob("*.md") if page.name != "study.md"]
    assert [page.name for page in pages if re.search(r"^\| Key \|", page.read_text(encoding="utf-8"), re.M)] == []


@pytest.mark.parametrize(
    ("heading", "beginning"),
    [
        ("`[column.top]`", "| `min_head`* | cm | -275,000 | < 0 |"),
        ("`[column.top]`", "| `head`† | cm | needed | |"),
        ("`[column.bottom]`", "| `head`† | cm | `forcing.bottom_head` | |"),
        ("A layer's curves", '| `l`* | | 0.5; 1 for `"brooks_corey"` | |'),
        ("`[layers.NAME]`", "| `sand`* | % | | 0 to 100 |"),
        ("`[forcing.reference_evapotranspiration]`", "| `wind_height` | m | found | 0.5 to 100 |"),
        ("`[sampler]`", "| `chains` | 4 | 1 to 1,024 |"),
        ("`[sites]`", '| `class` | `"class"` |'),
    ],
)
def test_a_row_has_the_unit_default_and_limits_of_its_key(heading, beginning):
    assert f"\n{beginning}" in SECTIONS[heading]


def test_each_section_with_keys_begins_with_an_example():
    with_keys = [heading for heading, text in SECTIONS.items() if "<!-- derived" in text or heading.startswith("`[")]
    assert [heading for heading in with_keys if not SECTIONS[heading].startswith("\n```toml")] == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that the examples name."""
    folder = tmp_path_factory.mktemp("reference")
    dates = pd.date_range("2003-01-01", "2003-12-31")
    warmth = 10 - 8 * np.cos(2 * np.pi * np.arange(365) / 365)
    rain = np.random.default_rng(0).exponential(2, 365).round(1)
    weather = {"Date": dates, "Rain": rain, "ET0": warmth / 5, "Tmean": warmth, "Tmin": warmth - 4, "Tmax": warmth + 4}
    pd.DataFrame(weather).to_csv(folder / "weather.csv", index=False)
    pd.DataFrame({"Date": dates, "pumped": 20 * (dates.day == 1)}).to_csv(folder / "pumping.csv", index=False)
    grid = "ncols 2\nnrows 1\nxllcorner 1000\nyllcorner 1000\ncellsize 100\n"
    texts = {
        "sites.csv": "name,x,y,size,alpha_vg\nnorth,155000,463100,2,3.6\nsouth,155000,463000,3,2.0\n",
        "horizons.csv": "code,top,bottom,sand_pct,clay_pct\n1,0,30,40,20\n1,30,200,60,10\n2,0,200,20,30\n",
        "soil_units.asc": f"{grid}1 2\n",
        "ksat.asc": f"{grid}2500 800\n",
        "probes.csv": "Date,vwc10,vwc40\n2003-06-01,0.21,0.25\n2003-09-01,0.18,0.22\n",
        "survey.csv": "plot,time,z,depth,theta\nnorth,2003-06-01,0.1,10,0.21\nsouth,2003-06-01,0.1,10,0.24\n",
        "lysimeter.csv": "time,drainage\n2003-03-08,6\n2003-03-15,4\n",
        "cores.csv": "site,k_s\nnorth,3e-6\n",
        "hydrus-results.csv": "day,drainage\n0,0\n365,30\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.filterwarnings("error::soilens.InputWarning")
@pytest.mark.parametrize("heading", EXAMPLES)
def test_an_example_of_the_study_reference_loads(heading, folder, monkeypatch):
    whole, example = EXAMPLES["Study reference"], EXAMPLES[heading]
    study = whole | example | {table: whole[table] | example.get(table, {}) for table in ("column", "forcing")}
    if "profiles" in example:
        del study["layers"]
    monkeypatch.chdir(folder)
    loaded = soilens.load(study)
    assert loaded.is_inversion == ("observations" in example)


def documented(docstring, heading):
    entries = docstrings.entries(docstrings.sections(docstring).get(heading, ""))
    return {name.lstrip("*") for names in entries for name in names.partition(" : ")[0].split(", ")}


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if not inspect.isclass(item)])
def test_a_public_function_documents_exactly_its_arguments(name):
    function = PUBLIC[name]
    assert documented(function.__doc__, "Parameters") == set(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if dataclasses.is_dataclass(item)])
def test_a_public_class_documents_its_attributes(name):
    kind = PUBLIC[name]
    described = set()
    for owner in kind.__mro__:
        described |= documented(owner.__doc__ or "", "Attributes") | documented(owner.__doc__ or "", "Parameters")
    assert {field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")} - described == set()


def test_every_public_name_and_method_has_a_heading():
    page = (reference.DOCS / "python.md").read_text(encoding="utf-8")
    headings = set(re.findall(r"^#+ (?:class )?`(.*)`$", page, re.M))
    assert set(PUBLIC) <= headings
    for name, kind in PUBLIC.items():
        own = vars(kind).items() if inspect.isclass(kind) and not issubclass(kind, soilens.Soil) else ()
        code = {member for member, item in own if inspect.isfunction(item) or isinstance(item, property)}
        inherited = set(dir(kind.__mro__[1])) if code else set()
        assert {f"{name}.{member}" for member in code - inherited if not member.startswith("_")} <= headings


def test_a_public_name_without_a_group_is_refused(monkeypatch):
    monkeypatch.delitem(python_names.GROUPS, "Errors and warnings")
    with pytest.raises(ValueError, match="InputError, InputWarning, Interrupted"):
        python_names.refreshed("")


def test_a_docstring_becomes_markdown():
    docstring = """The flux of a `Soil`, as ``a | b``.

    Parameters
    ----------
    top, bottom
        In cm, such as ``a | b``,
        on two lines.

    Returns
    -------
    Soil or None
        A <copy>.
    """
    assert list(docstrings.blocks(docstring, {"Soil": markup.anchor("class `Soil`")})) == [
        "The flux of a [`Soil`](#class-soil), as `a | b`.",
        "| Argument | Meaning |\n|---|---|\n| `top`, `bottom` | In cm, such as `a \\| b`, on two lines. |",
        "**Returns** [`Soil`](#class-soil) or `None`. A &lt;copy>.",
    ]
