"""A study of real land in its store: resuming, extending, reporting, inverting and upscaling."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from land.cases import EVERYTHING, IGNORING_IDLE_INPUT, column_of, field, solved, uniform, weather
from studies import files_of, loam

import soilens

pytestmark = IGNORING_IDLE_INPUT

UNCERTAIN = {
    "forcing.precipitation.scale": uniform(0.8, 1.2),
    "column.snow.melt_factor": uniform(0.2, 0.4),
    "column.vegetation.leaf_area_index.yearly.04-01": uniform(2, 6),
}
OF_LAND = ("precipitation", "interception", "sublimation", "irrigation", "drain_outflow")


def study_in(folder, members=6, **changes):
    """The ditch's level is in a file of its own."""
    if not (file := folder / "ditch.csv").exists():
        weather()[["date", "ditch"]].to_csv(file, index=False)
    return field(members=members, **UNCERTAIN | {"column.drains.ditch.level.file": file} | changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("land")
    solved(study_in(folder), folder / "store", block_size=2)
    return folder


def test_a_run_that_was_stopped_resumes_and_extends_to_the_same_bytes(folder, tmp_path):
    def stop(progress):
        if progress.stage == "solving" and progress.done:
            raise KeyboardInterrupt

    with pytest.raises((KeyboardInterrupt, soilens.Interrupted)):
        soilens.run(study_in(folder, 5), tmp_path, workers=1, block_size=2, progress=stop)
    solved(study_in(folder, 5), tmp_path)
    solved(study_in(folder), tmp_path)
    assert files_of(tmp_path) == files_of(folder / "store")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("column.roots.depth.yearly.04-01", 61),
        ("column.irrigation.gifts.03-10", 0.6),
        ("column.drains.ditch.level.factor", 1.1),
        ("column.snow.sublimation", False),
        ("forcing.precipitation.scale.max", 1.3),
        ("forcing.temperature.offset", 1),
    ],
)
def test_a_changed_number_is_refused_by_its_key(folder, key, value):
    before = files_of(folder / "store")
    with pytest.raises(soilens.InputError, match=key):
        soilens.run(study_in(folder, **{key: value}), folder / "store", workers=1)
    assert files_of(folder / "store") == before


def test_a_changed_scale_of_a_drawn_constant_is_refused(tmp_path):
    solved(field(forcing__irrigation={"value": uniform(0, 0.1)}), tmp_path)
    with pytest.raises(soilens.InputError, match=r"forcing\.irrigation\.scale"):
        soilens.run(field(forcing__irrigation={"value": uniform(0, 0.1), "scale": 2}), tmp_path, workers=1)


def test_a_changed_series_is_refused_by_its_file(folder, tmp_path):
    weather()[["date", "ditch"]].replace(70.0, 71.0).to_csv(tmp_path / "ditch.csv", index=False)
    with pytest.raises(soilens.InputError, match=r"ditch\.csv"):
        soilens.run(study_in(tmp_path), folder / "store", workers=1)


def test_check_shows_the_draws_and_the_series(folder):
    text = str(soilens.check(study_in(folder)))
    assert "forcing_precipitation_scale: median 1, 5-95% from 0.82 to 1.18" in text
    assert "column.drains.ditch.level" in text


@pytest.mark.slow
def test_the_report_has_the_land(folder, tmp_path):
    page = soilens.write_report(folder / "store", tmp_path / "report.html").read_text()
    for name in OF_LAND:
        assert name.replace("_", " ") in page


@pytest.mark.slow
def test_the_summary_and_the_exports_have_the_land(folder, tmp_path):
    results = soilens.open(folder / "store").compute()
    summary = soilens.status(folder / "store")
    table = pd.read_csv(soilens.export(folder / "store", tmp_path / "totals.csv"))
    for name in OF_LAND:
        totals = results[f"total_{name}"].values.ravel()
        assert summary.table.loc[f"total_{name}", "mean"] == pytest.approx(totals.mean(), rel=1e-5)
        assert table.filter(like=f"total_{name}").values.ravel() == pytest.approx(totals, rel=1e-5)
    with xr.open_dataset(soilens.export(folder / "store", tmp_path / "all.nc")) as exported:
        for name in ("snow", "vegetation_leaf_area_index_yearly_04-01"):
            np.testing.assert_array_equal(exported[name], results[name])


@pytest.mark.parametrize(
    ("key", "name", "low", "true", "high"),
    [
        ("forcing.precipitation.scale", "forcing_precipitation_scale", 0.1, 0.3, 0.9),
        ("column.drains.ditch.level.factor", "drains_ditch_level_factor", 0.4, 0.6, 1.4),
    ],
)
@pytest.mark.slow
def test_an_inversion_finds_a_number_of_the_land(key, name, low, true, high, tmp_path):
    # The rule is left out, since its gifts make the likelihood jump.
    column = EVERYTHING | {"irrigation": {"gifts": {"02-20": 1}}}
    column["drains"] = {"ditch": {"depth": 100, "resistance": 50, "level": column_of("ditch", "cm")}}
    keys = {"forcing.days": 12, "output.depths": [30], "output.interval": 2}
    theta = solved(field(column, **keys, **{key: true}), tmp_path / "truth").theta.squeeze()
    readings = pd.DataFrame({"time": theta.time[1:], "depth": 30, "theta": theta[1:]})
    inversion = {"observations": {"file": readings, "sd": 0.002}, "sampler": {"chains": 1, "draws": 40, "warmup": 40}}
    found = soilens.run(field(column, **keys, **inversion, **{key: uniform(low, high)}), tmp_path / "fit", workers=1)
    assert float(found["posterior"][name].median()) == pytest.approx(true, abs=0.05)


@pytest.mark.slow
def test_upscaling_averages_the_land_and_matches_the_ensemble(tmp_path):
    k_s = {"distribution": "lognormal", "mean": 25, "cv": 0.5}
    study = study_in(tmp_path, members=8, layers__A__k_s=k_s, forcing__days=12)
    upscaled = soilens.upscale(study, tmp_path / "store", match="drain_outflow", workers=1)
    mean = float(soilens.open(tmp_path / "store").total_drain_outflow.mean())
    assert upscaled.values.loc["ensemble", "drain_outflow"] == pytest.approx(mean, rel=1e-5)
    assert upscaled.values.loc["fitted", "drain_outflow"] == pytest.approx(mean, rel=0.05)


def test_the_upscaled_soil_gets_the_mean_rain():
    k_s = {"distribution": "lognormal", "mean": 25, "cv": 1}
    study = loam(members=4, layers__A__k_s=k_s, forcing__precipitation={"value": 3, "scale": uniform(0.5, 2)})
    scale = soilens.upscale(study, workers=1).parameters.forcing_precipitation_scale
    assert scale["fitted"] == scale["arithmetic"]
