import numpy as np
import pandas as pd
import pytest
from inversions import K_S, inversion, prior, synthetic, table

import soilens
from soilens.inversion.problem import Inversion


def read(observations, **changes):
    return Inversion(inversion(observations, **changes)).data


def test_places_times_and_gaps(tmp_path):
    file = tmp_path / "moisture.csv"
    file.write_text(
        "X;Y;Time;Depth (m);Theta (%)\n0;0;01.04.2003 06:00;0,1;31,5\n180;150;15.04.2003 00:00;0,3;29\n"
        "59,9;30;02.04.2003 00:00;0,1;\n59,9;30;02.04.2003 12:00;0,1;30\n"
    )
    data = read(file)
    assert data.site.tolist() == [0, 29, 7]
    assert data.time.tolist() == [0.25, 14, 1.5]
    assert data.span[:, 0].tolist() == [10, 30, 10]
    assert data.values == pytest.approx([0.315, 0.29, 0.3])
    assert data.notes == ("1 gaps in moisture.csv are skipped",)


def test_a_column_for_each_sensor_and_elapsed_time():
    wide = pd.DataFrame({"site": [4, 4], "time_h": [12, 36], "a": [0.3, np.nan], "b": [0.2, 0.25]})
    data = read(
        wide,
        observations__time="time_h",
        observations__sensors={"a": [0, "0.05 m"], "b": 40},
        observations__shift="6 h",
    )
    assert data.values.tolist() == [0.3, 0.2, 0.25]
    assert data.time.tolist() == [0.75, 0.75, 1.75]
    assert data.span.tolist() == [[0, 5], [40, 40], [40, 40]]
    assert data.sensor.tolist() == [0, 1, 1]


def test_scattered_sites_by_name_or_position():
    sites = {"grid": None, "sites": {"file": pd.DataFrame({"name": ["a", "b"], "x": [500.0, 15.2], "y": [0, 15.0]})}}
    assert read(table(), **sites).site.tolist() == [1, 1]
    assert read(table(station=["b", "a"]), observations__site="station", **sites).site.tolist() == [1, 0]
    with pytest.raises(soilens.InputError, match=r"row 1: the point \(40, 15\) is not within 1 m of a site"):
        read(table(x=[15, 40]), **sites)


def test_site_names_that_look_like_formulas_are_written_as_text_and_read_back(tmp_path):
    sites = {"grid": None, "sites": {"file": pd.DataFrame({"name": ["=1+1", "b"]})}, "layers__A__k_s": K_S}
    synthetic(prior(**sites), sites=None, dates=1, file=tmp_path / "made.csv")
    assert "\n'=1+1," in (tmp_path / "made.csv").read_text()
    assert read(tmp_path / "made.csv", **sites).site.tolist() == [0, 1]


def test_rows_outside_can_be_dropped():
    data = read(table(x=[15, -1, 15], time=[1, 1, 99], theta=[0.1, 0.2, 0.3]), observations__outside="drop")
    assert data.values.tolist() == [0.1]
    assert "2 rows outside" in data.notes[0]


@pytest.mark.parametrize(
    ("hold_out", "expected"),
    [
        ({"after": "2003-04-03"}, [0, 1]),
        ({"after": 2}, [0, 1]),
        ({"sites": [0]}, [1, 0]),
        ({"column": "check"}, [1, 0]),
    ],
)
def test_holding_out(hold_out, expected):
    rows = table(x=[15, 45], time=[1, 2], check=["Yes", ""])
    assert read(rows, observations__hold_out=hold_out).held_out.tolist() == expected


def test_a_share_is_held_out_by_whole_sites():
    data = read(None, observations__hold_out={"share": 0.25})
    assert np.unique(data.site[data.held_out]).size == 2
    assert data.held_out.sum() == 6


def test_an_interval_is_the_mean_over_its_depths():
    """The whole column's mean is its storage, across a jump between layers too."""
    layered = {"layers__B": {"top": 37, "texture": "sand"}, "output": {"depths": [10]}}
    problem = Inversion(inversion(table(top=0, bottom=100, depth=np.nan), **layered)).first
    scenario = prior(**layered).first
    solved = scenario.solve(scenario.typical(np.arange(1)), np.arange(1), times=np.array([0, 4.0]))
    assert problem.simulate(np.zeros((1, 30))) == pytest.approx(solved.values["storage"][0, 1] / 100, abs=2e-3)


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        (table(x=[15, 181]), {}, r"row 1: the point \(181, 15\) is outside the grid, which spans x 0 to 180"),
        (table(time="2003-04-16"), {}, "2003-04-16 is outside the study's period, 2003-04-01 to 2003-04-15"),
        (table(time=37716), {}, 'date_format = "excel"'),
        (table(theta=[30, 31]), {}, 'if it is in percent, set `unit = "%"`'),
        (table(), {"observations__unit": "%"}, "said to be in percent but never exceeds 1"),
        (table(theta=[0.3, -9999]), {}, "code for a missing value"),
        (table(theta=[0.3, 0]), {"observations__relative": True}, "relative error does not allow"),
        (table(theta=[np.nan] * 2), {}, "has no values of theta"),
        (table(depth=-10), {}, "positive downward"),
        (table(depth=101), {}, "101 cm is below column.depth"),
        (table().drop(columns="depth"), {}, "has no column 'depth'"),
        (table(), {"observations__correlation_time": 3}, "repeats the place, depth and time"),
        (table(), {"observations__sd": 2}, 'for percent write "2 %"'),
        (table(), {"observations__sd": 0}, "observations.sd must be above 0"),
        (table(), {"observations__sd": {"distribution": "normal", "mean": 0.01, "sd": 0.01}}, "must stay above 0"),
        (table(), {"observations__hold_out": {"after": 0}}, "leaves no observation to fit"),
        (table(), {"observations__hold_out": {"sites": [9]}}, "no observations at a site '9'"),
        (table(), {"observations": None}, "observations is missing"),
        (table(), {"sampler__chain": 2}, "Did you mean 'chains'"),
        (table(), {"sampler__terms": 31}, "from 1 to the number of sites"),
        (table(), {"sampler__surrogate": False}, "is needed by method"),
        (table(), {"layers__A__k_s": 10}, "nothing to infer"),
        (table(), {"sampler__priors__A_ks": {"shared": True}}, "Did you mean 'A_k_s'"),
        (table(), {"sampler__priors__A_k_s": {"shared": True}}, "a field cannot be shared"),
        (
            table(),
            {"layers__A__k_s": K_S, "sampler__priors__A_k_s": {"log_sd": 1}},
            "needs a distribution with a field",
        ),
        (table(), {"sampler__priors__A_k_s__measured": {"file": table(k_s=[2e-6, 3e-6])}}, "if it is in another unit"),
        (table(), {"sampler__priors__A_k_s__measured": {"file": table(k_s=[20, 30])}}, "has an exact value already"),
        (table(), {"sweep": {"forcing.start": ["2003-04-01", "2003-04-02"]}}, "start together"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(rows, changes, message, tmp_path):
    with pytest.raises(soilens.InputError, match=message):
        soilens.run(inversion(rows, **changes), tmp_path / "store", workers=1)
    assert not (tmp_path / "store").exists()


def test_depths_that_look_like_metres_get_a_warning():
    with pytest.warns(soilens.InputWarning, match="depth_unit"):
        read(table(depth=0.05))


def test_check_converts_moments_to_log_space_and_reports_the_variance_kept():
    field = {"covariance": "gaussian", "length": 60}
    k_s = {"distribution": "lognormal", "mean": "2e-5 m/s", "sd": "1.6e-5 m/s", "field": field}
    text = str(soilens.check(inversion(layers__A__k_s=k_s, sampler__terms=8)))
    x, y = (axis.ravel() for axis in np.meshgrid(30.0 * np.arange(6), 30.0 * np.arange(5)))
    kept = np.linalg.eigvalsh(np.exp(-((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / 7200))[-8:].sum() / 30
    assert f"log mean {-11.0671 + np.log(100 * 86400):.3f} (in cm/d), log variance 0.495" in text
    assert f"8 terms keep {kept:.1%} of the variance" in text


def test_synthetic_observations_are_an_ensemble_member_with_errors(tmp_path):
    made = synthetic(sites=None, dates=14, member=1, file=tmp_path / "made.csv")
    member = soilens.run(prior(members=2), tmp_path / "prior", workers=1).sel(member=1, depth=10)
    assert made.truth.A_k_s.to_numpy() == pytest.approx(member.A_k_s.values)
    errors = pd.read_csv(tmp_path / "made.csv").theta - member.theta.values.T[1:].ravel()
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.01), abs=0.0015)
    with pytest.raises(soilens.InputError, match="exists already"):
        synthetic(file=tmp_path / "made.csv")
