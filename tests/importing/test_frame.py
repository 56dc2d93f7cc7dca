"""What an import does whatever the format, tried with the importer of a made-up model."""

import re
import tomllib
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies
from matplotlib.figure import Figure
from pytest import approx
from studies import command
from typer.testing import CliRunner

import soilens
from soilens import InputError, InputWarning
from soilens.cli.app import app
from soilens.importing import recognition
from soilens.importing.draft import Draft
from soilens.importing.study_text import study_text
from soilens.readers.projects import ProjectError, find_file, read_lines
from soilens.schema.toml_text import toml_key, without_noise

SOIL = {"top": 0.0, "model": "brooks_corey", "theta_r": 0.1, "theta_s": 0.4, "alpha": 0.02, "pore_index": 0.5}
# All rain enters, so soilens has 2 cm/d x t. The other model is given 5% less.
THEIRS = pd.DataFrame({"infiltration": [0.95, 1.9, 3.8, 7.6], "runoff": 0.0}, index=[0.5, 1, 2, 4])


def four_days_of_rain(_, draft):
    for key, value in (SOIL | {"k_s": 10.0}).items():
        draft.set(f"layers.A.{key}", value)
    draft.set("column.solver", "green_ampt")
    draft.set("column.depth", 100.0)
    draft.set("column.initial", {"theta": 0.1 * 3})
    rain = pd.DataFrame({"rain": 2.0}, index=pd.date_range("2001-05-01", periods=4))
    draft.set("forcing.file", draft.series("weather", rain))
    draft.set("forcing.time", "date")
    draft.set("forcing.precipitation", {"column": "rain", "unit": "cm/d"})
    draft.suggest("layers.A.k_s", {"distribution": "uniform", "min": 0.1, "max": 1}, "a tighter soil")


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """The only importer, whose project is the folder ``plot``. Its ``more`` adds to the draft."""

    def convert(folder, draft):
        four_days_of_rain(folder, draft)
        importer.more(draft)

    importer = SimpleNamespace(
        NAME="Toy", convert=convert, more=lambda draft: None, original_results=lambda folder: None
    )
    importer.recognises = lambda folder: find_file(folder, "SELECTOR.IN") is not None
    monkeypatch.setattr(recognition, "importers", lambda: {"hydrus": importer})
    monkeypatch.chdir(tmp_path)
    Path("plot").mkdir()
    Path("plot/Selector.in").touch()
    return importer


def written():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.parts[0] != "plot")


def test_the_study_is_plain_and_has_its_tables_in_order(toy):
    imported = soilens.import_project("plot/Selector.in", "new/site.toml")
    assert written() == ["new", "new/site-weather.csv", "new/site.toml"]
    text = imported.study.read_text()
    assert re.findall(r"^\[(.*)]", text, re.M) == ["forcing", "column", "layers.A", "changes"]
    assert "depth = 100\ninitial = { theta = 0.3 }\n" in text
    assert imported.files[0].read_text().startswith("date,rain\n2001-05-01,2\n")
    assert soilens.load(imported).first.times[-1] == 4


def test_each_suggestion_works_when_uncommented_and_one_that_would_not_is_dropped(toy):
    toy.more = lambda draft: draft.suggest("layers.A.n", {"distribution": "normal", "mean": 1.5, "sd": 0.1})
    study = soilens.import_project("plot", "s.toml").study
    head, tail = study.read_text().split("[changes]\n")
    members, k_s = (line.removeprefix("# ") for line in tail.splitlines())
    for lines, expected in [([members], (100, [])), ([k_s], (1, ["A_k_s"])), ([members, k_s], (100, ["A_k_s"]))]:
        study.write_text("\n".join([head, "[changes]", *lines]))
        loaded = soilens.load(study)
        assert (loaded.table.members, list(loaded.first.parameters)) == expected
    assert soilens.load(study, {"members": 3}).table.members == 3
    assert soilens.load(study, {"changes": None}).table.members == 1


@pytest.mark.parametrize("existing", ["s.toml", "s-weather.csv"])
def test_no_file_is_overwritten(toy, existing):
    Path(existing).write_text("mine")
    with pytest.raises(InputError, match=f"{existing} exists"):
        soilens.import_project("plot", "s.toml")
    assert written() == [existing] and Path(existing).read_text() == "mine"


def test_a_study_that_does_not_load_is_not_written(toy):
    toy.more = lambda draft: draft.set("layers.A.theta_s", 0.05)
    with pytest.raises(InputError, match=r"Toy project plot makes a study that cannot run.*layers\.A\.theta"):
        soilens.import_project("plot", "new/s.toml")
    assert written() == []


def test_a_failure_while_writing_leaves_nothing(toy, monkeypatch):
    open_path = Path.open

    def full_at_the_study(path, *arguments, **options):
        if path.name == "s.toml":
            raise OSError(28, "No space left on device")
        return open_path(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", full_at_the_study)
    with pytest.raises(OSError, match="No space"):
        soilens.import_project("plot", "new/deeper/s.toml")
    assert written() == []


def test_what_is_not_modelled_is_refused_together_or_approximated_and_listed(toy):
    def more(draft):
        draft.not_modelled("hysteresis", "the drying curve is used")
        draft.not_modelled("frost", "the soil never freezes")
        draft.left_out("solutes")
        draft.set("column.depth", 100, "the last node was missing", check=True)

    toy.more = more
    with pytest.raises(InputError, match=r"(?s)hysteresis.*drying curve.*frost.*--approximate"):
        soilens.import_project("plot", "s.toml")
    assert written() == []
    printed = CliRunner().invoke(app, ["import", "plot", "-o", "s.toml", "--approximate"]).output
    assert re.search(r"(?s)Left out.*solutes.*CHECK.*hysteresis.*frost.*column.depth: the last node.*Next", printed)
    assert Path("s.toml").read_text().count("CHECK") == 3
    with pytest.warns(InputWarning) as caught:
        soilens.import_project("plot", "t.toml", approximate=True)
    assert len(caught) == 3

    toy.more = lambda draft: draft.not_modelled("vapour")
    with pytest.raises(InputError, match=r"vapour \(there is no stand-in"):
        soilens.import_project("plot", "u.toml", approximate=True)


def test_what_is_not_one_project_gets_advice(toy, monkeypatch):
    Path("empty").mkdir()
    for name in ("plot/other.zip", "lost.h1d", "plot.h1d", "plot/a.swp"):
        Path(name).touch()
    advice = {
        "missing": "does not exist",
        "empty": r"neither SELECTOR.IN nor \*.swp",
        ".": "Import one of these:\n  plot",
        "plot/other.zip": "unpack it",
        "lost.h1d": "in the folder lost",
    }
    for given_path, words in advice.items():
        with pytest.raises(InputError, match=words):
            soilens.import_project(given_path, "s.toml")
    assert recognition.find_project(Path("plot.h1d")) == (Path("plot"), toy)

    other = SimpleNamespace(NAME="Other", recognises=lambda folder: True)
    monkeypatch.setattr(recognition, "importers", lambda: {"hydrus": toy, "swap": other})
    with pytest.raises(InputError, match=r"both a Toy project .* and a Other project"):
        soilens.import_project("plot", "s.toml")
    assert recognition.find_project(Path("plot/a.swp")) == (Path("plot"), other)
    Path("plot/swap.swp").touch()
    with pytest.raises(InputError, match=r"a\.swp is one of several"):
        soilens.import_project("plot/a.swp", "s.toml")


def test_the_command_ends_with_2_on_a_refusal(tmp_path):
    done = command("import", tmp_path, "-o", tmp_path / "s.toml")
    assert (done.returncode, "holds no HYDRUS-1D or SWAP project" in done.stderr) == (2, True)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(strategies.text() | strategies.text("\"'\\#[]=.\n\r\x7f\x85\u2028 a"))
def test_users_text_stays_text(text):
    draft = Draft()
    draft.set("title", text, text, check=True)
    draft.set(toml_key(["layers", text, "top"]), {text: [text] * 9}, text)
    draft.suggest(toml_key(["layers", text, "n"]), text, text)
    draft.comment(toml_key(["layers", text]), text)
    for tell in (draft.warn, draft.left_out):
        tell(text)
    draft.not_modelled(text, text)
    expected = {"title": text, "layers": {text: {"top": {text: [text] * 9}}}, "changes": {}}
    assert tomllib.loads(study_text(draft, text)) == expected


def test_long_values_run_over_lines_and_keep_their_numbers():
    times = np.arange(1, 200) / 7
    gifts = {f"2001-05-{day:02}": 2.5 for day in range(1, 31)}
    draft = Draft()
    draft.set("output.times", times)
    draft.set("column.irrigation.gifts", gifts)
    draft.set("column.irrigation.sprinkled", np.True_)
    draft.set("forcing.start", np.datetime64("2001-05-01T00:00"))
    text = study_text(draft, "a project")
    keys = tomllib.loads(text)
    assert max(map(len, text.splitlines())) <= 120
    assert keys["output"]["times"] == approx(times, rel=1e-11)
    assert keys["column"] == {"irrigation": {"gifts": gifts, "sprinkled": True}}
    assert keys["forcing"]["start"] == date(2001, 5, 1)


def test_numbers_lose_their_noise_and_keep_their_digits():
    numbers = [0.1 * 3, 0.07 * 100, -0.0, 1e-20, 1e30, 1.000001, 2.89e-6 * 8640000, 36500 + 1 / 86400, -np.inf]
    expected = "0.3 7 0 1e-20 1e+30 1.000001 24.9696 36500.000011574 -inf"
    assert " ".join(str(without_noise(number)) for number in numbers) == expected


def test_files_are_found_in_any_case_and_read_in_any_code_page(tmp_path):
    (tmp_path / "Data").mkdir()
    file = tmp_path / "Data/Meteo.In"
    file.write_bytes("Почва…\x0c\r\n1 2\r\n\x1a".encode("cp1251"))
    assert find_file(tmp_path, ".\\DATA\\meteo.in") == file
    assert find_file(tmp_path, "data") is None
    assert read_lines(file)[1:] == ["1 2"]
    with pytest.raises(ProjectError, match=r"Meteo\.In: it holds 15 bytes, and the limit is 10"):
        read_lines(file, 10)
    (tmp_path / "Data/METEO.IN").write_text("other")
    with pytest.raises(InputError, match="which differ"):
        find_file(tmp_path, "data/meteo.in")
    assert str(ProjectError(file, 7, "Latitude", "is missing")) == "Meteo.In, line 7 (Latitude): is missing"


@pytest.fixture
def with_results(toy):
    toy.original_results = lambda folder: THEIRS
    return soilens.import_project("plot", "s.toml")


def compared(study, changes=None):
    soilens.run(soilens.load(study, changes), "s.zarr", workers=1)
    return soilens.status("s.zarr").original


def test_the_summary_and_the_report_show_ours_beside_theirs(with_results):
    comparison = compared(with_results)
    assert comparison.is_like_for_like and "grid and time steps" in comparison.remark
    printed = CliRunner().invoke(app, ["status", "s.zarr"]).output
    assert re.search(r"4 days, in mm\n +Toy +soilens +difference\n +infiltration +76.00 +80.00 +\+4.00\nThe", printed)
    ours, theirs = soilens.plot("s.zarr", "original", ax=Figure().subplots()).lines
    assert (list(ours.get_ydata()), list(theirs.get_ydata())) == (approx([0, 2, 4, 6, 8]), [0.95, 1.9, 3.8, 7.6])
    assert theirs.get_xdata()[0] == np.datetime64("2001-05-01T12:00")
    page = soilens.write_report("s.zarr").read_text()
    assert "Infiltration: soilens and Toy" in page and "76.00" in page
    assert compared(with_results, {"original": None}) is None  # and the same store goes on


UNCERTAIN = {"members": 5, "layers.A.k_s": {"distribution": "uniform", "min": 5, "max": 20}}


@pytest.mark.parametrize(
    ("changes", "values", "is_like_for_like", "words"),
    [
        ({"output": {"interval": "end", "statistics": True}, "title": "x"}, [7.6, 8], True, "time steps"),
        ({"forcing.days": 3}, [5.7, 6], True, "go on to day 4. Its values on day 3 are interpolated"),
        ({"sweep": {"layers.A.k_s": [0.1, 10]}}, [7.6, 8], True, "For A_k_s = 10."),
        (UNCERTAIN, [7.6, 8], False, "in [layers] (now uncertain: A_k_s)"),
        ({"forcing.precipitation.scale": 0.5}, [7.6, 4], False, "since the import, in [forcing], so"),
        ({"forcing.start": "2001-05-02"}, [], False, "not compared with these: the study no longer starts"),
    ],
)
def test_the_comparison_follows_changes_to_the_study(with_results, changes, values, is_like_for_like, words):
    comparison = compared(with_results, changes)
    assert list(comparison.table[["original", "mean"]].values.ravel()) == approx(values)
    assert comparison.is_like_for_like == is_like_for_like == ("difference" in comparison.rows()[0])
    assert words in comparison.remark


def test_an_uncertain_or_edited_series_is_noticed(with_results):
    uncertain = {"forcing.precipitation.scale": {"distribution": "uniform", "min": 0.9, "max": 1.1}}
    assert soilens.load(with_results, uncertain).original.changed == ["forcing"]
    weather = Path("s-weather.csv")
    weather.write_text(weather.read_text().replace("03,2", "03,1"))
    assert soilens.load(with_results).original.changed == ["forcing"]


def test_results_that_stop_early_are_compared_where_they_stop(toy):
    toy.original_results = lambda folder: pd.DataFrame({"infiltration": [1.8, 1.9, 3.8, np.nan]}, index=[1, 1, 2, 3])
    with pytest.warns(InputWarning, match="end on day 2, and the project on day 4"):
        imported = soilens.import_project("plot", "s.toml")
    assert list(compared(imported).table.loc["infiltration"]) == approx([3.8, 4, 4, 4])
    assert "stores nothing" in soilens.load(imported, {"output.interval": "end"}).original.obstacle


def test_results_that_cannot_be_read_do_not_stop_the_import(toy):
    def broken(folder):
        raise ProjectError("T_LEVEL.OUT", 12, None, "the row is cut off")

    toy.original_results = broken
    with pytest.warns(InputWarning, match=r"not compared: T_LEVEL\.OUT, line 12"):
        assert soilens.load(soilens.import_project("plot", "s.toml")).original is None


def test_a_bad_file_of_results_is_named(with_results):
    for text, words in [("day,drainge\n1,2\n", "Did you mean 'drainage'"), ("day,runoff\n2,0\n1,0\n", "line 3: day")]:
        Path("s-original.csv").write_text(text)
        with pytest.raises(InputError, match=rf"original\.file: .*{words}"):
            soilens.load(with_results)
