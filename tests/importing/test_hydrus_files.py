"""Properties of the HYDRUS-1D reader: how a project is spelled does not matter, and a broken one is named as such."""

import random
import re
import tracemalloc
import warnings

import pytest
from hydrus_projects import LENGTHS, LOAM, SAND, TIMES, Made, imported, meteo

from soilens.errors import InputError
from soilens.importing import hydrus
from soilens.importing.draft import Draft
from soilens.readers.projects import ProjectError
from soilens.readers.projects.hydrus import read_project

ROOTS = {"Beta": [1, 0.9, 0.5, 0.4] + [0] * 7}
WEATHER = {"tAtm": [91, 92, 94], "Prec": [0, 2, 0.5], "rSoil": [0.3, 0.1, 0.2], "rRoot": [0.2, 0.4, 0.1]}
FIELD = Made(period=(90, 94), rows=WEATHER, soils=(LOAM, SAND), optimum=(-25, -15), observed=(2, 5)).but(
    "lSink", nodes=ROOTS | {"Mat": [1] * 3 + [2] * 8, "h": [depth - 120 for depth in range(0, 101, 10)]}
)
DAILY_CROP = ("iLAI rExtinct", "0 0.46", "Interception", "1", "aInterc", "0.25")
PROJECTS = {
    "field": FIELD,
    "drained": FIELD.but(
        "lRoot",
        "lChem",
        "lIrrig",
        bottom="f f f f -1 t",
        drains=(4, (-80, 2000, 5), (-400, 10, 30, 50, 30, -50)),
        trigger=(2, -300, 2, 0.5, 0.1),
        growth=(1, (90, 10), (93, 40)),
        compensation=0.6,
    ),
    "wintry": FIELD.but(
        "lTemp",
        "lSnow",
        "lRoot",
        bottom="f t f f -1 f",
        discharge=(100, -0.2, -0.03),
        growth=(2, (0, 80, 100, 200, 2, 30, 60, 365)),
        options="t t t f t",
        option_records=(("Extinction", 0.5), ("aIntercep", 0.25)),
        rows=WEATHER | {"rRoot": [1, 2, 3], "tTop": [-3, 0, 4]},
    ),
    "laboratory": Made(
        top="f f 1 t", bottom="t f f f 1 f", model=4, soils=((0.05, 0.4, 60, 1.2, 30, 0.5),), gravity=0.5
    ).but(nodes={"h": [0.4] + [0.2] * 10, "Axz": [1] * 5 + [2] * 6}, rows={"tAtm": [1, 4], "hB": [-50, -300]}),
}
CROP = FIELD.but(
    "lMeteo",
    files={
        "METEO.IN": meteo(
            [(day, 15, 20, 8, 70, 150, 6, 30, 0.2, 2, day - 70) for day in (91, 92, 93, 94)],
            kinds="3 0 0",
            crop=DAILY_CROP,
        )
    },
)
EVERY = [*PROJECTS.values(), CROP]


def drafted(folder):
    """All that an import would write, without trying the study out."""
    draft = Draft()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hydrus.convert(folder, draft)
    assert not [warning for warning in caught if warning.category is RuntimeWarning]
    said = [str(warning.message) for warning in caught]
    return {key: entry.value for key, entry in draft.entries.items()}, draft.files, said


def with_texts(project, folder, change):
    return project.but(files={name: change(text) for name, text in project.texts().items()}).write(folder)


def numbers_in(value):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", str(value))]


@pytest.mark.parametrize("name", PROJECTS)
def test_every_unit_gives_the_same_study(name, tmp_path):
    keys, files, _ = drafted(PROJECTS[name].write(tmp_path))
    for length, time in zip([*LENGTHS, *LENGTHS], TIMES, strict=False):
        other_keys, other_files, _ = drafted(PROJECTS[name].but(length=length, time=time).write(tmp_path))
        assert list(other_keys) == list(keys)
        assert numbers_in(other_keys) == pytest.approx(numbers_in(keys), rel=1e-6)
        assert numbers_in(list(other_files.values())) == pytest.approx(numbers_in(list(files.values())), rel=2e-5)


def on_value_lines(change):
    return lambda text: re.sub(r"(?m)^ *([-\d][-+\d.e ]*|[tf]( +[-\dtf]+)*)$", lambda line: change(line[0]), text)


SPELLINGS = {
    "windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "capitals": lambda text: text.upper().replace("A MADE PROJECT", "A made project"),
    "commas": on_value_lines(lambda line: ",".join(line.split())),
    "commas and blanks": on_value_lines(lambda line: " , ".join(line.split()) + ","),
    "tabs": on_value_lines(lambda line: "\t" + "\t".join(line.split())),
    "comments": on_value_lines(lambda line: line + "  ! as in the field (2 plots)"),
    "fortran's words": on_value_lines(lambda line: line.replace("t", ".true.").replace("f", ".FALSE.")),
    "double precision": lambda text: re.sub(r"(?<= )(-?\d+\.\d+)(?=\s)", r"\1d+000", text),
    "repeat counts": lambda text: text.replace("  1  1  1\n", " 3*1\n"),
    "empty lines": on_value_lines(lambda line: line + "\n"),
    "rows on two lines": on_value_lines(lambda line: re.sub(r"^((?: +\S+){7})(?= +\S)", r"\1\n", line)),
    "other headings": lambda text: re.sub(r"(?m)^(TopInf|thr|P0|tAtm).*", "Größen", text),
}


@pytest.fixture(scope="module")
def plain_studies(tmp_path_factory):
    return [drafted(project.write(tmp_path_factory.mktemp("plain"))) for project in EVERY]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_study(spelling, plain_studies, tmp_path):
    for project, plain in zip(EVERY, plain_studies, strict=True):
        assert drafted(with_texts(project, tmp_path, SPELLINGS[spelling])) == plain


def test_names_in_any_case_give_the_same_study(tmp_path):
    plain = drafted(CROP.write(tmp_path))
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.capitalize()))
    assert drafted(tmp_path) == plain


@pytest.mark.parametrize("version", [0, 2, 3, 5])
def test_every_file_version_gives_the_same_study(version, tmp_path):
    project = FIELD.but("lChem", "lRoot", growth=(2, (1, 80, 0, 120, 2, 0, 60, 365)))
    older = project.but(version=version, growth=(2, project.growth[1][: 7 if version < 4 else 8]))
    assert drafted(older.write(tmp_path / "a")) == drafted(project.write(tmp_path / "b"))


def test_nodes_that_are_left_out_lie_between_the_others(tmp_path):
    plain = drafted(FIELD.write(tmp_path))
    assert drafted(with_texts(FIELD, tmp_path, lambda text: re.sub(r"(?m)^ (6|7|9)  -\d+  .*\n", "", text))) == plain


def assert_is_located(error, name, text):
    assert isinstance(error, ProjectError), error
    assert (error.file, bool(error.record)) == (name, True)
    assert 1 <= error.line <= text.count("\n") + 1
    assert str(error).startswith(f"{name}, line {error.line} ({error.record}): ")


@pytest.mark.parametrize("project", [PROJECTS["drained"], PROJECTS["wintry"], CROP], ids=["drained", "wintry", "crop"])
def test_a_cut_off_file_is_refused_at_its_line_or_loses_nothing_silently(project, tmp_path):
    keys, files, _ = drafted(project.write(tmp_path))
    rng = random.Random(1)
    for name, text in project.texts().items():
        for length in [0, *rng.sample(range(len(text)), 8), *range(len(text) - 50, len(text), 11)]:
            (tmp_path / name).write_text(text[:length])
            try:
                cut_keys, cut_files, said = drafted(tmp_path)
            except InputError as error:
                assert_is_located(error, name, text[:length])
            else:
                assert (cut_keys, cut_files) == (keys, files) or "cut off" in " ".join(said)
        (tmp_path / name).write_text(text)


GARBAGE = [
    "",
    "x",
    "t",
    "-1",
    "0",
    "2",
    "0.5",
    "1e30",
    "-1e30",
    "1e-30",
    "1e999",
    "nan",
    "999999999",
    "9*9",
    "1,5",
    "\n",
]


def garble(project, folder, seed, count):
    """Change one word at a time. Whatever comes of it, it is a study or an error that says where the fault is."""
    rng = random.Random(seed)
    project.write(folder)
    texts = list(project.texts().items())
    refused = 0
    for _ in range(count):
        name, text = rng.choice(texts)
        word = rng.choice(list(re.finditer(r"(?<!\S)([-\d]\S*|[tf])(?!\S)", text)))
        garbled = text[: word.start()] + rng.choice(GARBAGE) + text[word.end() :]
        (folder / name).write_text(garbled)
        try:
            drafted(folder)
        except ProjectError as error:
            assert_is_located(error, error.file, (folder / error.file).read_text())
            refused += 1
        except InputError as error:  # of numbers that each can be read, but do not go together
            assert re.search(r"\.IN|\.DAT|rows, and the limit", str(error))
        (folder / name).write_text(text)
    assert count / 10 < refused < count


@pytest.mark.parametrize("seed", range(len(EVERY)))
def test_a_garbled_file_raises_nothing_but_an_input_error(seed, tmp_path):
    garble(EVERY[seed], tmp_path, seed, 25)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(EVERY)))
def test_many_garbled_files_raise_nothing_but_an_input_error(seed, tmp_path):
    garble(EVERY[seed], tmp_path, 100 + seed, 800)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("PROFILE.DAT", " 11 0 1 1 x", " 2000000000 0 1 1 x", r"PROFILE.DAT, line 5 \(NumNP\): .* to 100,001"),
        ("PROFILE.DAT", " 11 0 1 1 x", " 11 0 2000000000 1 x", r"line 5 \(NS\)"),
        ("SELECTOR.IN", " 2 1 1\n", " 2000000000 1 1\n", r"SELECTOR.IN, line 14 \(NMat\)"),
        ("SELECTOR.IN", "3 7 1\n", "3 7 2000000000\n", r"\(MPL\)"),
        ("SELECTOR.IN", "3 7 1\n", "3 7 900000\n", r"\(TPrint.*has 1 of its 900000 values"),
        ("SELECTOR.IN", "nGrowth\n 2", "nGrowth\n 2000000000", r"\(nGrowth\)"),
        ("SELECTOR.IN", " 90  94\n", " 900000000*90\n", r"\(tInit\)"),
        ("SELECTOR.IN", " 90  94\n", " 90 1e20\n", r"\(tMax\).*limit"),
        ("SELECTOR.IN", "\ncm\n", "\ninch\n", r"line 6 \(LUnit\): must be mm, cm or m, not 'inch'"),
        ("SELECTOR.IN", "=4", "=6", "newest that is known is 5"),
        ("SELECTOR.IN", "0.078  0.43", "0,078  0,43", r"\(thr\).*write decimals with a point"),
        ("SELECTOR.IN", "0.078  0.43", "0.078  43", r"\(ths\): must be above thr and at most 1, not 43"),
        ("SELECTOR.IN", "24.96  0.5", "24.96", r"\(l\): is missing"),
        (
            "ATMOSPH.IN",
            " 92  2  0.1  0.4  15000  0  0  0  10  10  0  3  4",
            " 92 2 0.1",
            r"line 11 \(rRoot\): is missing",
        ),
        ("ATMOSPH.IN", " 92  2", " 90.5  2", r"line 11 \(tAtm\): the times must rise"),
        ("PROFILE.DAT", " 3  -20  -100  1", " 3  -20  -100  3", r"line 8 \(Mat\): .* from 1 to 2, not 3"),
        ("PROFILE.DAT", " 3  -20", " 3  20", r"line 8 \(x\): must fall"),
        ("PROFILE.DAT", " 2\n2 5", " 1\n2", "no observation node 2, which triggers the irrigation"),
    ],
)
def test_a_fault_is_named_before_memory_is_taken(name, old, new, message, tmp_path):
    project = PROJECTS["drained"]
    text = project.texts()[name]
    assert old in text
    project.but(files={name: text.replace(old, new)}).write(tmp_path)
    tracemalloc.start()
    try:
        with pytest.raises(ProjectError, match=message):
            read_project(tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_letter_in_the_place_of_a_later_switch_means_nothing(tmp_path):
    plain = drafted(FIELD.write(tmp_path))
    old = FIELD.but("lIrrig", options="f f f t t t")
    assert drafted(with_texts(old, tmp_path, lambda text: re.sub("lIrrig|lBCCycles|lInterc", "lDummy", text))) == plain


def test_omega_c_is_taken_from_where_hydrus_takes_it(tmp_path):
    folder = with_texts(FIELD, tmp_path / "project", lambda text: text.replace("OmegaC\n 0  1", "OmegaC\n 0 100 0"))
    study = imported(folder, tmp_path)
    assert "compensation" not in study.keys["column"]["roots"]
    assert "HYDRUS takes 100 for OmegaC" in study.checks[0]


def test_the_solution_numbers_of_unsatchem_are_no_scaling_factors(tmp_path):
    project = Made(nodes={"Axz": 2})
    folder = with_texts(project, tmp_path / "project", lambda text: text.replace("lEquil lInverse", "lCO2 lKRed"))
    assert imported(folder, tmp_path).keys["layers"]["mat1"]["alpha"] == 0.036


def test_a_missing_file_and_a_mesh_are_named(tmp_path):
    (FIELD.write(tmp_path) / "ATMOSPH.IN").unlink()
    with pytest.raises(InputError, match=r"has no ATMOSPH.IN; SELECTOR.IN has a boundary that varies"):
        read_project(tmp_path)
    (tmp_path / "PROFILE.DAT").rename(tmp_path / "Domain.dat")
    with pytest.raises(InputError, match=r"HYDRUS \(2D/3D\)"):
        read_project(tmp_path)
