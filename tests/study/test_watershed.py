"""Sites, maps, classes and sweeps, each checked against the same column run alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import values
from studies import HUPSEL, LOGNORMAL, hupsel, loam

import soilens
from soilens import InputError

MAP = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 5000\ncellsize 100\nNODATA_value -9999\n1 2 -9999\n2 2 1\n"
CLASSES = {
    "sandy": {"codes": [1], "layers": {"A": {"texture": "sand"}}},
    "clayey": {"codes": [2], "layers": {"B": {"top": 40, "texture": "clay loam"}}},
}


@pytest.fixture
def run(tmp_path_factory):
    return lambda study: soilens.run(study, tmp_path_factory.mktemp("store"), workers=1).compute()


def test_numbers_come_from_the_sites_attributes(run):
    sites = pd.DataFrame({"name": ["a", "b"], "area": [1, 3], "ks": [0.1, 0.4], "level": [60, 90]})
    results = run(
        loam(
            sites={"file": sites, "area_unit": "ha"},
            layers__A__k_s={"attribute": "ks", "unit": "m/d"},
            column__initial={"water_table": {"attribute": "level"}},
        )
    )
    alone = run(loam(layers__A__k_s=40, column__initial={"water_table": 90}))
    np.testing.assert_allclose(results.drainage.isel(site=1), alone.drainage, rtol=1e-9)
    assert results.area.values.tolist() == [10_000, 30_000]
    assert results.site_name.values.tolist() == ["a", "b"]
    assert results.A_k_s.values[0] == pytest.approx([10, 40])


def test_units_in_the_header_are_honoured_unless_the_study_gives_its_own():
    sites = pd.DataFrame({"x (km)": [1, 2], "y (UTM)": [5, 6], "area (ha)": [1, 3], "ks (m/d)": [0.1, 0.4]})
    for k_s, expected in (({"attribute": "ks"}, [10, 40]), ({"attribute": "ks", "unit": "cm/d"}, [0.1, 0.4])):
        scenario = loam(sites={"file": sites}, layers__A__k_s=k_s).first
        assert scenario.typical(np.arange(2))["A_k_s"] == pytest.approx(expected)
    assert [*scenario.sites.x, *scenario.sites.y, *scenario.sites.area] == pytest.approx([1e3, 2e3, 5, 6, 1e4, 3e4])
    with pytest.raises(InputError, match=r"layers\.A\.alpha.*m/d"):
        loam(sites={"file": sites}, layers__A__alpha={"attribute": "ks"})


def test_a_map_of_classes_comes_back_on_its_grid(run, tmp_path):
    (tmp_path / "soil.asc").write_text(MAP)
    results = run(loam(maps={"class": tmp_path / "soil.asc"}, classes=CLASSES))
    sandy = run(loam(layers__A__texture="sand")).total_drainage.item()
    clayey = run(loam(layers__B={"top": 40, "texture": "clay loam"})).total_drainage.item()
    found = soilens.to_map(results.total_drainage.isel(member=0)).sel(x=[1050, 1150, 1250], y=[5150, 5050])
    np.testing.assert_array_equal(found, [[sandy, clayey, np.nan], [clayey, clayey, sandy]])
    mean = soilens.statistics(results, "total_drainage")["mean"]
    assert mean == pytest.approx((2 * sandy + 3 * clayey) / 5)


def test_a_code_without_a_class_is_refused(tmp_path):
    (tmp_path / "soil.asc").write_text(MAP.replace("2 2 1", "2 7 1"))
    with pytest.raises(InputError, match="class '7'"):
        loam(maps={"class": tmp_path / "soil.asc"}, classes=CLASSES)


def test_classes_by_share_weigh_the_mean(run):
    classes = {"dry": {"share": 30}, "wet": {"share": 10, "column": {"initial": {"water_table": 50}}}}
    results = run(loam(members=5, classes=classes, layers__A__k_s=LOGNORMAL))
    by_class = soilens.statistics(results, "total_drainage", by="class")["mean"]
    assert by_class.site_class.values.tolist() == ["dry", "wet"]
    assert soilens.statistics(results, "total_drainage")["mean"] == pytest.approx(np.dot(by_class, [0.75, 0.25]))


def test_a_sweep_shares_its_draws_and_equals_separate_runs(run):
    results = run(hupsel(6, sweep={"column.roots.depth": [20, 50], "layers.A.n": [1.4, 1.6, 2.0]}))
    assert results.storage.dims == ("roots_depth", "A_n", "member", "time")
    assert soilens.status(results.encoding["source"]).table.index.names == ["roots_depth", "A_n", "variable"]
    assert (results.A_scale == results.A_scale[0, 0]).all()
    alone = run(hupsel(6, column__roots__depth=50, layers__A__n=1.4))
    np.testing.assert_array_equal(results.theta.sel(roots_depth=50, A_n=1.4), alone.theta)


def test_steady_flow_ends_at_the_water_table(run):
    column = {"solver": "steady", "depth": 100, "initial": {"water_table": 180}, "top": {"type": "head", "head": -900}}
    expected = soilens.steady_flux(soilens.texture("loam"), water_table=180, surface_head=-900)
    assert run(loam(column=column, forcing=None)).upward_flux.item() == pytest.approx(expected)


def test_periods_of_different_length_are_swept(run):
    periods = {
        "short": {"forcing": {"start": "2002-06-01", "end": "2002-06-04"}},
        "long": {"forcing": {"start": "2004-06-01", "end": "2004-06-08"}},
    }
    results = run(hupsel(3, sweep={"period": periods}))
    short = results.sel(period="short")
    alone = run(hupsel(3, forcing__start="2002-06-01", forcing__end="2002-06-04"))
    np.testing.assert_array_equal(short.storage[:, :4], alone.storage)
    np.testing.assert_array_equal(short.total_transpiration, alone.total_transpiration)
    assert short.storage[:, 4:].isnull().all()
    assert short.start == np.datetime64("2002-06-01")


def test_a_field_has_its_covariance_and_cross_correlation():
    field = {"field": {"covariance": "exponential", "length": [60, 20]}}
    study = loam(
        grid={"nx": 12, "ny": 10, "spacing": 20},
        layers__A__k_s=LOGNORMAL | field,
        layers__A__alpha=LOGNORMAL | field | {"mean": 0.03},
        sampling={"correlations": [{"between": ["A_k_s", "A_alpha"], "rho": 0.5}]},
    )
    drawn = study.first.draw(np.arange(400), np.arange(120))
    k_s, alpha = (np.log(drawn[name]).reshape(400, 10, 12) for name in ("A_k_s", "A_alpha"))

    def correlation(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1]

    assert correlation(k_s[:, :, 1:], k_s[:, :, :-1]) == pytest.approx(np.exp(-1 / 3), abs=0.03)
    assert correlation(k_s[:, 1:], k_s[:, :-1]) == pytest.approx(np.exp(-1), abs=0.03)
    assert correlation(k_s, alpha) == pytest.approx(0.5, abs=0.03)


def test_statistics_replace_the_members(tmp_path):
    changes = {"members": 150, "grid": {"nx": 3, "ny": 1, "spacing": 5}, "output__depths": [10]}
    changes["layers__A__n"] = {"distribution": "normal", "mean": 1.5, "sd": 0.3}
    full = soilens.run(loam(**changes), tmp_path / "full", workers=1)
    reduced = soilens.run(loam(**changes, output__statistics=True), tmp_path / "reduced", workers=1, block_size=2)
    assert "theta" not in reduced
    assert (full.status == 2).any()
    xr.testing.assert_equal(reduced.total_drainage, full.total_drainage)
    np.testing.assert_allclose(reduced.theta_mean, full.theta.mean("member"), rtol=1e-12)
    np.testing.assert_allclose(reduced.storage_sd, full.storage.std("member", ddof=1), rtol=1e-9)
    np.testing.assert_array_equal(reduced.drainage_max, full.drainage.max("member"))


def test_the_first_water_table_follows_the_discharge_law():
    for row in values("watershed_drainage").itertuples():
        law = {"type": "discharge", "a": -row.a_ref_cm_d, "b": row.b_per_cm, "scale": row.gamma}
        common_flux = -row.a_ref_cm_d * np.exp(row.b_per_cm * row.h_init_cm)
        start = {"drainage": common_flux, "shallowest": -1000}
        column = loam(column__bottom=law, column__initial=start).first.classes[0].build({})
        assert column.initial.water_table == pytest.approx(row.GWL0_cm)
        assert column.bottom.level(-row.q_cm_d) == pytest.approx(row.depth_cm)


def test_the_spread_of_first_water_tables_matches_quadrature():
    rows = values("watershed_initial_level").query("year == 1982 and gamma_distribution == 'lognormal_10'")
    row = rows.query("shallow_rule != 'redraw' and depth_min_cm == 30 and depth_max_cm == inf").iloc[0]
    scenario = soilens.load(HUPSEL.with_name("watershed.toml"), {"sampling.method": "sobol"}).first
    drawn = {name: draw[:, 0] for name, draw in scenario.draw(np.arange(4096), np.array([2])).items()}
    levels = scenario.classes[2].build(drawn).initial.water_table
    assert (levels.mean(), levels.std()) == pytest.approx((row.mean_GWL0_cm, row.sd_GWL0_cm), abs=0.1)
