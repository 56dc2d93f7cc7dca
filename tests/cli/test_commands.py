import os
import pty
import subprocess
import sys
import tomllib
import warnings
from contextlib import nullcontext, suppress

import pandas as pd
import pytest
from studies import ENVIRONMENT, HUPSEL, SOILENS, command

import soilens
from soilens import cli

SHORT = ["--set", "members=20", "--set", "forcing.end=2003-04-11"]


@pytest.fixture
def typed(monkeypatch, capsys, tmp_path):
    """Run a command in this process, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("logging.disable", lambda level: None)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["soilens", *map(str, words)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        output, errors = capsys.readouterr()
        # A command or a path stays on its line, to be pasted.
        assert [line for line in output.splitlines() if len(line) > 80 and not line.startswith("Next:")] == []
        return stop.value.code, output, errors

    return run


@pytest.mark.slow
def test_the_example_runs_on_a_cluster_with_plain_lines_and_no_noise(tmp_path):
    soilens.example("hupsel", tmp_path / "my field")
    done = command("run", "my field/hupsel.toml", "-o", "my field/out.zarr", *SHORT, "--workers", 2, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Dashboard: http://127.0.0.1:" in done.stdout
    assert "20 of 20 columns solved, 0 failed" in done.stdout
    assert "soilens report 'my field/out.zarr'" in done.stdout
    assert "\x1b" not in done.stdout
    shown = next(line for line in done.stdout.splitlines() if "drainage" in line).split()[1]
    drainage = soilens.open(tmp_path / "my field/out.zarr").drainage[:, -1].values
    assert shown == f"{10 * drainage.mean():.{len(shown.partition('.')[2])}f}"


def test_a_terminal_gets_a_bar(tmp_path):
    screen, terminal = pty.openpty()
    words = [*SOILENS, "run", HUPSEL, "-o", tmp_path, *SHORT]
    environment = ENVIRONMENT | {"TERM": "xterm", "COLUMNS": "120"}
    shown = b""
    with subprocess.Popen(words, stdout=terminal, env=environment) as process, os.fdopen(screen, "rb", 0) as reader:
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the process has closed its terminal
            while more := reader.read(4096):  # as it comes, since a full terminal would block the process
                shown += more
    assert process.returncode == 0
    assert "━".encode() in shown


def test_help_loads_no_heavy_library():
    script = "import sys, soilens.cli; print(*{'numpy', 'numba', 'dask', 'xarray', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_example_check_run_status_export_verify(typed, tmp_path):
    assert "hupsel" in typed("example")[1]
    assert typed("example", "hupsel")[1].startswith("Wrote hupsel.toml\nand beside it hupsel-weather.csv\n")
    assert "20 columns, by the richards solver" in typed("check", "hupsel.toml", *SHORT)[1]
    assert typed("run", "hupsel.toml", "-o", "out.zarr", *SHORT)[0] == 0
    assert "Worst balance error" in typed("status", "out.zarr")[1]
    assert typed("export", "out.zarr", "out.csv")[0] == 0
    assert len(pd.read_csv("out.csv")) == 20
    assert typed("verify", "out.zarr")[0] == 0
    (tmp_path / "out.zarr/storage/c/0/0").unlink()
    assert typed("verify", "out.zarr")[0] == 1
    other = ["run", "hupsel.toml", "-o", "out.zarr", *SHORT, "--set", "seed=7", "--set", "members=2"]
    code, _, errors = typed(*other)
    assert code == 2 and "--overwrite" in errors
    assert typed(*other, "--overwrite")[0] == 0
    assert soilens.open("out.zarr").sizes["member"] == 2


def test_an_interrupted_overwrite_is_resumed_without_that_flag(typed, monkeypatch):
    def stop(*_, **__):
        raise soilens.Interrupted("the disk is full")

    monkeypatch.setattr("soilens.service.run.run_into", stop)
    code, _, errors = typed("run", HUPSEL, "-o", "out.zarr", "--overwrite")
    assert code == 1 and "but without --overwrite" in errors


def test_the_check_of_a_long_study_says_each_thing_once(typed):
    typed("example", "valley")
    output = " ".join(typed("check", "valley.toml")[1].split())
    assert "1.645" not in output and "horizon_1_uncertainty_*: 5 normal scores; one draw for each profile" in output
    assert output.count("melt_factor") == output.count("sealed 0.5") == 1
    rain = pd.read_csv("valley-weather.csv.gz", index_col="date", parse_dates=True, comment="#")["rain (mm)"]["1991":]
    assert f"{rain.sum() / 30:.1f} mm a year over 30 whole years" in output


def test_an_edited_example_is_not_overwritten(typed, tmp_path):
    (tmp_path / "hupsel.toml").write_text("mine")
    assert typed("example", "hupsel")[0] == 2
    assert (tmp_path / "hupsel.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["run", "absent.toml", "-o", "out"], "absent.toml"),
        (["run", HUPSEL, "-o", "out", "--set", "layers.A.n=0.9"], "layers.A.n"),
        (["run", HUPSEL, "-o", "out", "--set", "members"], "KEY=VALUE"),
        (["run", HUPSEL, "-o", "out", "--set", "forcing.file=absent.csv"], "absent.csv"),
        (["run", HUPSEL, "-o", "out", "--workers", 0], "workers"),
        (["run", HUPSEL, "-o", HUPSEL], "is a file"),
        (["check", HUPSEL.with_name("hupsel-weather.csv")], "not valid TOML"),
        (["status", "out"], "no store at out"),
        (["example", "hupsle"], "Did you mean 'hupsel'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(typed, tmp_path, words, named):
    code, _, errors = typed(*words)
    assert (code, len(errors.splitlines())) == (2, 1)
    assert named in errors
    assert not list(tmp_path.iterdir())


def test_failed_columns_exit_with_3_and_are_explained(typed):
    code, output, _ = typed("run", HUPSEL, "-o", "out", *SHORT, "--set", "solver.max_iterations=3")
    assert code == 3
    assert "20 used up solver.max_iterations" in output


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["run", "-o", "out"], "again to resume"),
        (["upscale", "-o", "out"], "again to resume"),
        (["upscale"], "-o STORE"),
    ],
)
def test_ctrl_c_exits_with_130_and_says_what_is_kept(typed, monkeypatch, words, advice):
    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(soilens, "upscale", interrupted)
    monkeypatch.setattr("soilens.service.run.run_into", interrupted)
    code, _, errors = typed(*words, HUPSEL, *SHORT)
    assert code == 130
    assert advice in errors


def test_a_title_is_printed_as_text(typed):
    output = typed("run", HUPSEL, "-o", "out", *SHORT, "--set", 'title="[bold]{x}\\u001b[2J"')[1]
    assert "[bold]{x} [2J" in output


def test_jobs_with_long_titles_and_errors_fit(typed, monkeypatch):
    failed = soilens.Job(12, "a long title " * 9, "file:///data/out.zarr", "failed", error="it went wrong " * 9)
    monkeypatch.setattr(soilens, "connect", lambda *_: nullcontext())
    monkeypatch.setattr(soilens, "jobs", lambda _: [failed])
    assert typed("jobs")[1].split() == f"12 failed {failed.title} {failed.store} {failed.error}".split()


def test_fit_prints_a_block_of_toml(typed, tmp_path):
    soil, suctions = soilens.texture("loam"), [1, 10, 30, 100, 300, 1000, 15000]
    (tmp_path / "lab.csv").write_text("suction;theta\n" + "".join(f"{s};{soil.theta(-s):.5f}\n" for s in suctions))
    block = tomllib.loads(typed("fit", "soil", "lab.csv")[1])
    assert block["layers"]["soil"]["n"] == pytest.approx(1.56, abs=0.01)


@pytest.mark.parametrize("wrong", ["", "~nobody-at-all.zarr", "empty", "folder", "other.zarr", "nosuch://store"])
@pytest.mark.parametrize("words", ["status _", "verify _", "report _", "export _ a.csv", "cell _ 0 0", "fit soil _"])
def test_a_wrong_argument_gets_a_message(typed, tmp_path, words, wrong):
    (tmp_path / "empty").touch()
    for folder in ("folder", "other.zarr"):
        (tmp_path / folder).mkdir()
    group = '{"zarr_format": 3, "node_type": "group", "attributes": {"soilens_format": "x"}}'
    (tmp_path / "other.zarr/zarr.json").write_text(group)
    assert typed(*(wrong if word == "_" else word for word in words.split()))[0] == 2
