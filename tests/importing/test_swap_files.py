"""Properties of the SWAP reader: how a project is spelled does not matter, and a broken one is named as such."""

import datetime
import random
import re
import tracemalloc

import pytest
from swap_projects import copied, drafted, keys_of, replace_in

from soilens.errors import InputError
from soilens.readers.projects import ProjectError
from soilens.readers.projects.swap import InputFile

# Short runs, which still use every file of their project
SHORT = {
    "combined_polder": {"TSTART": "1983-06-20", "TEND": "1983-07-10"},
    "channels": {"TEND": "1982-01-20"},
    "simulated_crops": {"TSTART": "2002-09-20", "TEND": "2003-01-03"},
    "water_content_rule": {"TSTART": "2003-04-25", "TEND": "2003-05-10"},
}
JUNK = [
    "",
    "x",
    "-1",
    "0",
    "1e400",
    "-1d300",
    "nan",
    "99999999999",
    "999999999*1",
    "1.5",
    "'",
    "=",
    "1,5",
    "2003-02-30",
]


def short(name, folder):
    project = copied(name, folder, swp=SHORT[name])
    weather = project / "weather.met"
    lines = weather.read_text().splitlines()
    first, last = (re.search(rf"{key} = (\S+)", (project / "swap.swp").read_text())[1] for key in ("TSTART", "TEND"))
    kept = [line for line in lines[2:] if first <= "-".join(line.split(",")[3:0:-1]) <= last]
    weather.write_text("\n".join([*lines[:2], *kept, ""]))
    return project


def inputs_of(project):
    return sorted(path for path in project.iterdir() if path.suffix in (".swp", ".crp", ".dra"))


def study_of(project):
    draft = drafted(project)
    return keys_of(draft), draft.files, len(draft.unmodelled)


def records_of(text):
    """A file's keys and tables, each with the lines that belong to it."""
    return re.split(r"(?m)^(?=[A-Z])", re.sub(r"(?m)^\*.*\n", "", text))


def respelled(text, rng):
    records = records_of(text)
    rng.shuffle(records)
    lines = []
    for line in "".join(records).splitlines():
        line = line if "'" in line else rng.choice([str.lower, str.upper, str.title])(line)
        line = line.replace(" = ", rng.choice(["=", "\t=  ", " =\n  "]))
        line = re.sub(r"(?<=\d) (?=[-\d])", lambda _: rng.choice([", ", "\t", "   "]), line)
        line = re.sub(r"\d\.\d+", lambda number: number[0] + rng.choice(["", "d0", "E+00"]), line)
        lines += [rng.choice(["", "  ", "\t"]) + line + rng.choice(["", " ", " ! GWLI = 3 'é"])]
        lines += rng.choice([[], [], [""], ["* SWHYST = 1"]])
    return "\n".join(lines).replace("\n", rng.choice(["\n", "\r\n", "\r"]))


@pytest.mark.parametrize("name", SHORT)
def test_case_order_comments_and_line_ends_do_not_matter(name, tmp_path):
    expected, rng = study_of(short(name, tmp_path)), random.Random(name)
    for encoding in ("utf-8-sig", "cp1252", "utf-16"):
        project = short(name, tmp_path)
        for path in inputs_of(project):
            text = respelled(path.read_text(), rng)
            path.unlink()
            path.with_name(rng.choice([path.name, path.name.upper()])).write_bytes(text.encode(encoding))
        assert study_of(project) == expected


def test_the_spelling_of_version_3_2_gives_the_same_study(tmp_path):
    expected = study_of(short("combined_polder", tmp_path))
    project = short("combined_polder", tmp_path)
    text = (project / "swap.swp").read_text()
    text = re.sub(r"\d{4}-\d\d-\d\d", lambda date: f"{datetime.date.fromisoformat(date[0]):%d-%b-%Y}", text)
    text = re.sub(r"(?m)^(\d|ISUBLAY) (\d|ISOILLAY) ", r"\2 \1 ", text)
    text = re.sub(r"(?m)^(SWCROP|SWPONDMX|SWSOPHY|SWDIVIDE) =.*\n", "", text)
    for new, old in {"KSATFIT": "KSAT", "COFREDBL": "COFRED", "weather.met": "Weather", "'./'": r"'.\\'"}.items():
        text = text.replace(new, old)
    (project / "swap.swp").unlink()
    (project / "Polder.SWP").write_text(text.replace(r"PATHATM = '.\\'", r"PATHATM = 'D:\Models\Data\'"))
    (project / "data").mkdir()
    (project / "data/weather.983").write_text((project / "weather.met").read_text().replace(",", "  "))
    crop = re.sub(
        r"(?m)^(SWPREP|SWSOW|SWGERM|SWRD|SWOXYGEN|SWDROUGHT|SWCOMP\w+) =.*\n", "", (project / "crop.crp").read_text()
    )
    (project / "crop.crp").write_text(crop)
    assert study_of(project) == expected


def assert_is_located(error, project):
    """The message names a file of the project, one of its lines, and a record."""
    assert isinstance(error, ProjectError), error
    assert 1 <= error.line <= max(len((project / error.file).read_text().splitlines()), 1)
    assert error.record


@pytest.mark.parametrize("name", SHORT)
def test_a_file_that_is_cut_off_is_refused_or_has_lost_only_its_last_words(name, tmp_path):
    project, rng = short(name, tmp_path), random.Random(name)
    for path in inputs_of(project):
        text = path.read_text()
        # Within its last table, or the optional keys that follow that, a file's end cannot be told from a cut.
        needed = max(text.rfind(key) for key in ("SWSOLU", "SCHEDULE", "KHTOP", "DATE2 WLS"))
        for end in [0, *rng.sample(range(needed), 5)]:
            path.write_text(text[:end])
            with pytest.raises(InputError) as caught:
                drafted(project)
            assert_is_located(caught.value, project)
            assert caught.value.file == path.name
        path.write_text(text)


@pytest.mark.parametrize("trials", [12, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SHORT)
def test_a_garbled_file_is_read_or_refused_at_a_record(name, trials, tmp_path):
    project, rng = short(name, tmp_path), random.Random(name)
    refused = 0
    for _ in range(trials):
        path = rng.choice([*inputs_of(project), project / "weather.met"])
        text = path.read_text()
        word = rng.choice(list(re.finditer(r"[^\s,]+", text)))
        path.write_text(text[: word.start()] + rng.choice(JUNK) + text[word.end() :])
        try:
            drafted(project)
        except InputError as error:
            assert_is_located(error, project)
            refused += 1
        path.write_text(text)
    assert refused > trials / 6


def test_broken_weather_is_refused_at_its_line(tmp_path):
    project = short("combined_polder", tmp_path)
    path = project / "weather.met"
    lines = path.read_text().splitlines()
    cells = lines[6].split(",")
    broken = {
        "line 7 .*1983-06-24": lines[:6] + lines[7:],
        "line 8 .*1983-06-25": lines[:7] + lines[6:],
        "line 10 .*cut off": lines[:10],
        "line 7.*Rain": [*lines[:6], ",".join([*cells[:9], "-99.9", *cells[10:]]), *lines[7:]],
        "line 7.*ETref": [*lines[:6], ",".join([*cells[:10], "abc", *cells[11:]]), *lines[7:]],
    }
    for message, changed in broken.items():
        path.write_text("\n".join(changed))
        with pytest.raises(InputError, match=rf"weather\.met, {message}"):
            drafted(project)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GWLI = -85.0", "GWLI = -85,5", r"line 67 \(GWLI\): has 2 values, not 1"),
        ("GWLI = -85.0", "GWLI -85.0", r"line 67 \(GWLI\): expected NAME = value"),
        ("GWLI = -85.0", "GWLI = -85.0\ngwli = -20", r"line 68 \(GWLI\): is given twice, here and on line 67"),
        ("3 2 10.0 2.5 4", "3 2 10.0 2.5", r"line 86 \(ISOILLAY\): the row has 4 values, but its table has 5"),
        ("0.01 0.34 ", "0.41 0.34 ", r"line 93 \(OSAT\): the soil of layer 2 is impossible"),
        ("'crop' 1", "'wheat' 1", r"\(CROPFIL\): the file wheat.crp is neither in PATHCROP"),
        ("TEND = 1983-12-31", "TEND = 9999-12-31", r"\(TEND\): the run has 2,928,\d+ days"),
        ("GWLI = -85.0", "GWLI = 999999999999*1", r"\(GWLI\): the file holds more than the limit"),
    ],
)
def test_a_mistake_is_named_before_it_takes_memory(old, new, message, tmp_path):
    project = copied("combined_polder", tmp_path)
    replace_in(project / "swap.swp", old, new)
    tracemalloc.start()
    try:
        with pytest.raises(ProjectError, match=message):
            drafted(project)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_repeats_semicolons_and_quotes(tmp_path):
    (tmp_path / "a.swp").write_text("A = 2*1.5, 3\n 4 ; b = 'it''s; a ! text' ! a comment\nC = 1-Feb-2003_12:00:00")
    file = InputFile(tmp_path / "a.swp")
    assert file.numbers("A").tolist() == [1.5, 1.5, 3, 4]
    assert file.text("B") == "it's; a ! text"
    assert str(file.dates("C")[0]) == "2003-02-01"


def test_of_several_main_files_swap_swp_is_taken_or_none(tmp_path):
    project = short("combined_polder", tmp_path)
    (project / "other.swp").write_text("")
    (project / ".swap.swp.swp").write_bytes(b"b0VIM\0")
    assert keys_of(drafted(project))["column.depth"] == 250
    (project / "swap.swp").rename(project / "one.swp")
    with pytest.raises(InputError, match=r"one\.swp, other\.swp"):
        drafted(project)
