"""The comparison with a gauge, against an integrator, sums by pandas, and records made from known stores."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from studies import loam
from typer.testing import CliRunner

import soilens
from soilens.cli.app import app
from soilens.gauging import outflow
from soilens.gauging.routing import Inflow, Stores, through_store
from soilens.gauging.scores import scores_of

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
DAYS = pd.date_range("2000-01-01", "2002-12-31", name="date")
RNG = np.random.default_rng(1)
RUNOFF = RNG.exponential(3, len(DAYS)) * (RNG.random(len(DAYS)) < 0.1)
DRAINAGE = RNG.gamma(2, 0.5, len(DAYS)) * (1.2 + np.cos(2 * np.pi * DAYS.dayofyear.to_numpy() / 365))
FLOW = pd.Series(RUNOFF + DRAINAGE, DAYS, name="flow_mm")
M3_S = FLOW * 100e6 / 1000 / 86400  # over 100 km2


def results(factors=((1.0, 1.0),)):
    """An ensemble on sites of 25 and 75 km2, whose columns [member, site] yield FLOW times these factors."""
    factors = np.array(factors)
    flows = {"runoff": RUNOFF, "drainage": DRAINAGE}
    dims = ("member", "site", "time")
    arrays = {name: (dims, factors[..., None] * np.r_[0, mm.cumsum()] / 10) for name, mm in flows.items()}
    coords = {"time": pd.date_range("2000-01-01", "2003-01-01"), "area": ("site", [25e6, 75e6], {"units": "m2"})}
    return xr.Dataset(arrays | {"status": (dims[:2], np.where(np.isnan(factors), 5, 1))}, coords)


def monthly_results():
    return results().sel(time=pd.date_range("2000-01-01", "2003-01-01", freq="MS"))


def test_a_store_follows_its_equation_and_conserves_water():
    inflow = RUNOFF[:40] + 0.1
    content = 0.0
    for _ in range(4):  # repeats, after which the empty start is forgotten
        expected = []
        for rate in inflow:
            step = solve_ivp(lambda _, s, rate=rate: [rate - s[0] / 5, s[0] / 5], (0, 1), [content, 0], rtol=1e-9)
            content = step.y[0, -1]
            expected.append(step.y[1, -1])
    np.testing.assert_allclose(through_store(inflow, 5), expected, rtol=1e-5)
    assert through_store(inflow, 500).sum() == pytest.approx(inflow.sum())


@pytest.mark.parametrize("residence", [0.001, 3, 200, 1e5])
def test_a_steady_inflow_passes_unchanged_from_the_first_day(residence):
    np.testing.assert_allclose(through_store(np.full(1000, 2.0), residence), 2.0, rtol=1e-6)


def test_a_very_slow_store_is_not_filled_by_a_wet_first_year():
    wet_then_dry = np.repeat([3.0, 1.0], 365)
    assert through_store(wet_then_dry, 1000).sum() == pytest.approx(wet_then_dry.sum())


def test_scores_by_hand():
    # Twice the gauge: errors of 1, 2 and 3 against deviations of 1, 0 and 1.
    found = scores_of(np.array([2.0, 4, 99, 6]), np.array([1.0, 2, np.nan, 3]))
    assert found == pytest.approx({"nse": 1 - 14 / 2, "kge": 1 - 2**0.5, "r": 1, "bias": 100})
    constant = scores_of(np.full(3, 2.0), np.array([1.0, 2, 3]))
    assert [constant["nse"], constant["kge"]] == pytest.approx([0, 1 - 2**0.5]) and np.isnan(constant["r"])


def test_a_fit_finds_the_stores_that_made_the_record_and_ignores_the_judged_years():
    record = pd.Series(Stores(fast=2, slow=90, slow_share=0.7).route(Inflow(RUNOFF, DRAINAGE)), DAYS, name="q_mm")
    record["2002"] *= 2
    found = soilens.gauge(results(), record, fit="2000/2001")
    assert found.stores == pytest.approx({"fast": 2, "slow": 90, "slow_share": 0.7}, rel=1e-3)
    assert found.scores.nse["fitted", "day", "routed"] == pytest.approx(1)
    assert found.scores.bias["judged", "day", "routed"] == pytest.approx(-50, abs=0.01)
    assert found.daily.baseline["2002-03-05"] == pytest.approx(record[:"2001"][lambda s: s.index.month == 3].mean())
    assert soilens.gauge(results(), record, fit=(2000, 2001), fast="24 h").stores["fast"] == 1


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("discharge_m3_s", M3_S),
        ("Q (m³/s)", M3_S),
        ("Flow [cms]", M3_S),
        ("Abfluss [m3 s-1]", M3_S),
        ("flow_cfs", M3_S / 0.3048**3),
        ("1234_00060_00003", M3_S / 0.3048**3),
        ("Q (l/s)", M3_S * 1000),
        ("q_l_s_km2", M3_S * 10),
        ("Flow (ML/day)", M3_S * 86.4),
        ("runoff (mm/d)", FLOW),
        ("runoff (in)", FLOW / 25.4),
    ],
)
def test_units_in_the_header(header, values, tmp_path):
    pd.DataFrame({"stage_m": 1.0, header: values, "flow_flag": "A"}).to_csv(tmp_path / "q.csv")
    np.testing.assert_allclose(soilens.gauge(results(), tmp_path / "q.csv").daily.gauge, FLOW, rtol=1e-9)


def lines(pattern, values=M3_S):
    return "".join(pattern.format(day=day, q=q) + "\n" for day, q in values.items())


FILES = {
    "usgs": (
        "# U.S. Geological Survey\n#\nagency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\n" + lines("USGS\t01472000\t{day:%Y-%m-%d}\t{q:.4f}\tA", M3_S / 0.3048**3),
        {},
    ),
    "grdc": (
        "# Title: GRDC STATION DATA FILE\n# Unit of measure: m³/s\n# DATA\nYYYY-MM-DD;hh:mm; Value\n"
        + lines("{day:%Y-%m-%d};--:--;  {q:.6f}"),
        {"unit": "m3/s"},
    ),
    "parts": (lines("{day:%Y %m %d} {q:.6f}"), {"names": ["year", "month", "day", "q"], "unit": "cumecs"}),
    "prose and no header": (
        "17:WEIR (flow)  DAILY\nnodata  -9999\nn  1  measurements per day [1, 1440]\n"
        "start  2000 01 01 00 00  (YYYY MM DD HH MM)\nend  2003 01 01 00 00  (YYYY MM DD HH MM)\n"
        + lines("{day:%Y  %m  %d}  00  00  {q:.6f}")
        + "2003  01  01  00  00  -9999\n",
        {"names": ["year", "month", "day", "hour", "minute", "q"], "unit": "m3/s"},
    ),
    "two gauges": (
        "id,date,q_m3s\n" + lines("07,{day:%Y-%m-%d},{q}") + lines("08,{day:%Y-%m-%d},1"),
        {"station_column": "id", "only_station": "07"},
    ),
    "german, newest first": (
        "Datum;Abfluss [m³/s]\n" + lines("{day:%d/%m/%Y};{q:.6f}", M3_S[::-1]).replace(".", ",").replace("/", "."),
        {},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_agencies_write_them(name, tmp_path):
    text, keys = FILES[name]
    (tmp_path / "q.txt").write_text(text, encoding="utf-8")
    np.testing.assert_allclose(soilens.gauge(results(), tmp_path / "q.txt", **keys).daily.gauge, FLOW, atol=1e-5)


def test_readings_within_a_day_are_averaged_also_when_their_step_changes():
    hours = pd.date_range("2000-01-01", "2000-03-01", freq="h", inclusive="left")
    times = hours.union(pd.date_range("2000-03-01", "2000-05-01", freq="15min", inclusive="left"))
    record = pd.Series(M3_S[times.normalize()].to_numpy() * np.where(times.hour < 12, 0.5, 1.5), times, name="q_m3_s")
    found = soilens.gauge(results(), record.drop(record["2000-02-10":"2000-02-11"].index)).daily.gauge
    expected = FLOW[:"2000-04-30"].drop(["2000-02-10", "2000-02-11"])
    pd.testing.assert_series_equal(
        found.dropna(), expected, check_names=False, check_freq=False, check_index_type=False
    )


def test_gaps_are_left_out_on_both_sides():
    record = 2 * FLOW.drop(FLOW["2001-02-03":"2001-06-20"].index)
    record["2002-01-05"] = np.nan
    found = soilens.gauge(results(), record, year_starts=10)
    assert list(found.years.index) == ["1999/00", "2000/01", "2001/02", "2002/03", "all"]
    assert found.years.gauge["2000/01"] == pytest.approx(record["2000-10":"2001-09"].sum())
    np.testing.assert_allclose(found.years["unrouted bias"], -50)
    assert list(found.scores.loc["judged", "month", "unrouted"][["count", "r"]]) == pytest.approx([31, 1])


@pytest.mark.parametrize(
    ("store", "record"),
    [
        (monthly_results(), FLOW),
        (results(), FLOW.resample("MS").sum()),
        (results(), FLOW.resample("ME").sum().rename("q (mm/month)")),
        (monthly_results(), M3_S.resample("MS").mean().rename("q_m3_s")),
    ],
)
def test_a_monthly_store_or_record_is_scored_by_month_only(store, record):
    found = soilens.gauge(store, record)
    assert found.daily is None and set(found.scores.index.get_level_values("step")) == {"month"}
    np.testing.assert_allclose(found.monthly[["gauge", "unrouted"]].T, [FLOW.resample("MS").sum()] * 2)


def test_a_yearly_record_gives_only_the_bias():
    found = soilens.gauge(results(), 1.25 * FLOW.resample("YS").sum())
    np.testing.assert_allclose(found.years["unrouted bias"], -20)
    assert found.scores.empty and "too short or coarse" in str(found) and len(found.plot().axes) == 1


@pytest.mark.parametrize("at_once", [1, 10**6])
def test_sites_count_by_area_whatever_fails(at_once, monkeypatch):
    monkeypatch.setattr(outflow, "_VALUES_AT_ONCE", at_once)
    with pytest.warns(soilens.InputWarning, match="1 failed columns"):
        found = soilens.gauge(results([[1, 1], [3, 3], [5, np.nan]]), FLOW, fast=0, slow=0)
    whole = found.years.loc["all"] / FLOW.sum()
    assert whole.routed == pytest.approx(0.25 * 3 + 0.75 * 2)
    assert [whole["routed 5%"], whole["routed 95%"]] == pytest.approx([1, 3])  # of the two whole members
    assert "range rests on 2 members" in str(found)


@pytest.mark.parametrize(
    ("store", "record", "keys", "words"),
    [
        (results(), FLOW.rename("flow"), {}, "does not state the unit"),
        (results(), FLOW, {"unit": "kg"}, "no unit of discharge"),
        (results(), pd.DataFrame({"a_m3_s": M3_S, "b_m3_s": M3_S}), {}, "may be a_m3_s, b_m3_s"),
        (results().drop_vars("area").isel(site=0), M3_S.rename("q_m3_s"), {}, "give the gauge's `area`"),
        (results(), FLOW.where(DAYS != "2000-05-05", -1), {}, "flow_mm is -1"),
        (results(), pd.concat([FLOW, FLOW + 1]), {}, "second, different value"),
        (results(), FLOW.shift(20 * 365, "D"), {}, "covers no whole day"),
        (results(), FLOW, {"fit": "1990"}, "fit has no day"),
        (results(), FLOW, {"fit": "2000-2001"}, "must be a period"),
        (results(), FLOW, {"fit": "2000-01-01/2000-01-09"}, "needs 30"),
        (results(), FLOW, {"slow_share": 50}, "slow_share must be at most 1"),
        (results(), FLOW, {"area": "5 m"}, "area: "),
        (results(), FLOW, {"colum": "x"}, "column"),
        (results().isel(time=[0, -1]), FLOW, {}, "straddle the years"),
        (results().assign_coords(time=np.arange(1097.0)), FLOW, {}, "no dates"),
        (results().drop_vars("runoff").assign(total_runoff=results().status), FLOW, {}, "series of runoff"),
    ],
)
def test_what_is_refused(store, record, keys, words):
    with pytest.raises(soilens.InputError, match=words):
        soilens.gauge(store, record, **keys)


@pytest.mark.parametrize(
    ("store", "record", "keys", "words"),
    [
        (results(), M3_S.rename("q") * 35.3, {"unit": "m3/s"}, "check the record's `unit`"),
        (results(), M3_S.rename("q_cfs"), {"unit": "m3/s"}, "suggests"),
        (results(), M3_S.rename("q_m3_s"), {"area": "15000 ha"}, "gauge's 150 km2"),
        (results(), FLOW, {"area": 100}, "area has no effect"),
        (results(), FLOW, {"fit": "2000/2002", "fast": 0, "slow": 1}, "no test"),
        (results(), FLOW, {"fit": "2000/2001", "judge": "2001/2002", "fast": 0, "slow": 1}, "365 of the judged"),
        (results().isel(time=slice(90, 641)), FLOW, {"fast": 100, "slow": 100}, "the stores end with"),
        (results(), FLOW, {"fit": "2000"}, "limit of its search"),
        (results().isel(time=slice(None, None, 7)), FLOW, {}, "straddle the months"),
    ],
)
def test_what_gets_a_warning(store, record, keys, words):
    with pytest.warns(soilens.InputWarning) as caught:
        soilens.gauge(store, record, **keys)
    assert any(words in str(warning.message) for warning in caught)


def test_a_large_store_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(outflow, "_VALUES_AT_ONCE", 100_000)
    large = results().isel(site=np.arange(2000) % 2)
    large.chunk(site=50).to_zarr(tmp_path / "large.zarr", consolidated=False)
    opened = xr.open_zarr(tmp_path / "large.zarr", consolidated=False, chunks=None)
    tracemalloc.start()
    found = outflow.read_outflow(opened)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(found.mean.total, FLOW)
    assert peak < large.runoff.nbytes / 4


def drained(**changes):
    rain = pd.Series(RUNOFF[:200] * 10 + 1, DAYS[:200], name="rain_mm")
    return loam(
        forcing={"precipitation": rain},
        members=4,
        grid={"nx": 2, "ny": 1, "spacing": 1000},
        column__top={"sealed": {"distribution": "uniform", "min": 0.1, "max": 0.5}},
        column__bottom={"type": "flux", "flux": 0.02},
        column__initial={"water_table": 60},
        column__drains={"pipe": {"depth": 80, "resistance": 50}},
        **changes,
    )


def test_real_stores_of_members_of_statistics_and_of_a_sweep_agree_with_their_totals(tmp_path):
    whole = soilens.run(drained(), tmp_path / "members.zarr", workers=1)
    expected = 10 * float((whole.total_runoff + whole.total_drainage + whole.total_drain_outflow).mean())
    periods = {"period": {"short": {"forcing.start": "2000-03-01"}, "long": {"forcing.start": "2000-01-01"}}}
    soilens.run(drained(output={"statistics": True}, sweep=periods), tmp_path / "statistics.zarr", workers=1)
    keys = {"discharge": 2 * FLOW, "fast": 0, "slow": 0}
    of_members = soilens.gauge(tmp_path / "members.zarr", **keys)
    of_statistics = soilens.gauge(tmp_path / "statistics.zarr", scenario={"period": "long"}, **keys)
    assert of_members.years.unrouted["all"] == pytest.approx(expected)
    np.testing.assert_allclose(of_statistics.daily.routed, of_members.daily.routed, atol=1e-4)
    assert "routed 5%" in of_members.daily and "routed 5%" not in of_statistics.daily
    short = soilens.gauge(tmp_path / "statistics.zarr", scenario={"period": "short"}, **keys)
    assert short.periods == {"judged": "2000-03-01 to 2000-07-18, 140 days"}
    with pytest.raises(soilens.InputError, match="period=short"):
        soilens.gauge(tmp_path / "statistics.zarr", **keys)


def test_the_schuylkill_example_ends_in_its_gauge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = soilens.example("schuylkill")
    soilens.run(study, "schuylkill.zarr", workers=1)
    words = next(line for line in study.read_text().splitlines() if "soilens gauge" in line).split()[2:]
    shown = CliRunner().invoke(app, [*words, "-o", "series.csv"])
    assert shown.exit_code == 0 and " 832 " in shown.output and " 379 " in shown.output  # the gauge's two years
    assert (tmp_path / "schuylkill.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("series.csv")["gauge (mm)"].sum() == pytest.approx(1211.3, abs=0.1)
    record = (tmp_path / "schuylkill-discharge.csv").read_bytes()
    assert CliRunner().invoke(app, [*words[:-2], "-o", "schuylkill-discharge.csv"]).exit_code != 0
    assert (tmp_path / "schuylkill-discharge.csv").read_bytes() == record
