"""Boundaries, starts, settings and batches of the Richards solver."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
import richards_cases as cases
from richards_random import DEPTHS, TIMES, random_batch

from soilens.column import parts
from soilens.column.forcing import Forcing
from soilens.column.solution import Settings, Status
from soilens.errors import InputError, ParameterError
from soilens.soil import BrooksCorey, texture
from soilens.solvers import richards

LOAM, SAND = texture("loam"), texture("sand")
COLUMN = parts.Column(depth=100.0, layers=(parts.Layer(0.0, LOAM),), initial=parts.UniformHead(-100.0))


def solve(forcing=None, *, days=10, depths=DEPTHS, settings=None, **changes):
    """The status and results of `COLUMN` with some changes. ``forcing`` may be constant rates."""
    if isinstance(forcing, tuple):
        forcing = Forcing(np.array([0.0, days]), *forcing)
    times = np.arange(days + 1.0)
    solution = richards.solve(replace(COLUMN, **changes), forcing, times, depths, settings or Settings())
    return {name: array[0] for name, array in solution.values.items()} | {"status": solution.status[0]}


@pytest.mark.parametrize("seed", range(12))
def test_a_columns_bits_do_not_depend_on_its_batch(seed):
    column, forcing = random_batch(seed, 11)
    whole = richards.solve(column, forcing, TIMES, DEPTHS, Settings()).values
    for chosen in map(np.array, ([7], [10, 2, 3], range(10, -1, -1))):
        part = richards.solve(column.take(chosen), replace(forcing, series=chosen), TIMES, DEPTHS, Settings()).values
        for name, array in part.items():
            assert array.tobytes() == whole[name][chosen].tobytes(), name


def test_a_batch_with_more_soils_than_fit_in_memory_at_once():
    soil = replace(LOAM, n=np.linspace(1.2, 3, 1100))
    column, times = replace(COLUMN, layers=(parts.Layer(0.0, soil),)), np.array([0.0, 0.1])
    whole = richards.solve(column, None, times, DEPTHS, Settings()).values
    np.testing.assert_allclose(whole["theta"][:, 0, 0], soil.theta(-100), atol=2e-6)
    last = richards.solve(column.take(slice(-1, None)), None, times, DEPTHS, Settings()).values
    assert (last["theta"] == whole["theta"][-1]).all()


def test_starts():
    two = (parts.Layer(0.0, LOAM), parts.Layer(20.0, SAND))
    np.testing.assert_allclose(solve(initial=parts.UniformTheta(0.2), layers=two)["theta"][0], 0.2)
    by_theta = solve(initial=parts.Profile((0, 50), theta=(0.1, 0.3)))
    np.testing.assert_allclose(by_theta["theta"][0], 0.1 + 0.2 * DEPTHS / 50)
    by_head = solve(initial=parts.Profile((10, 30), (-300, -100)), settings=Settings(nodes=tuple(range(101))))
    np.testing.assert_allclose(by_head["head"][0], [-300, -200, -100])
    # A depth on a boundary is in the lower layer.
    np.testing.assert_allclose(solve(layers=two)["theta"][0, :2], [LOAM.theta(-100), SAND.theta(-100)], atol=2e-6)


def test_a_profile_wetter_than_its_soil_is_refused():
    with pytest.raises(ParameterError, match=r"initial\.theta"):
        richards.check(replace(COLUMN, initial=parts.Profile((0, 50), theta=(0.2, 0.6))))


def test_output_beyond_the_forcing_is_refused():
    with pytest.raises(InputError, match="forcing ends at 3 d"):
        solve(Forcing(np.array([0.0, 3.0])))


def test_a_spin_up_is_the_unreported_start_of_a_longer_run():
    rain = np.tile([2.0, 0, 0, 0.5, 0], 4)
    whole, spun = (solve(Forcing(np.arange(21.0) - skip, rain, 0.2), days=20 - skip) for skip in (0, 10))
    np.testing.assert_allclose(spun["theta"], whole["theta"][10:], atol=2e-4)
    np.testing.assert_allclose(spun["evaporation"], whole["evaporation"][10:] - whole["evaporation"][10], atol=5e-3)


def test_ponding_fills_runs_off_and_soaks_in():
    found = solve(Forcing(np.array([0.0, 2, 10]), np.array([100.0, 0])), top=parts.Atmospheric(max_ponding=3.0))
    np.testing.assert_allclose(found["ponding"][[0, 1, 2, 3]], [0, 3, 3, 0])
    np.testing.assert_allclose(found["infiltration"] + found["runoff"] + found["ponding"], [0, 100] + [200] * 9)


def test_soil_drier_than_the_air_neither_evaporates_nor_gains():
    found = solve((0.0, 0.5), initial=parts.UniformHead(-15_000.0), top=parts.Atmospheric(min_head=-1000.0))
    assert not found["evaporation"].any()
    assert not found["infiltration"].any()


def test_a_seepage_face_opens_only_when_saturated():
    found = solve((2.0,), days=20, bottom=parts.Seepage(), depths=np.array([100.0]))
    closed = found["head"][:, 0] < 0
    assert 3 < closed.sum() < 15
    assert not found["drainage"][closed].any()
    assert found["head"].max() == 0
    assert np.diff(found["drainage"])[-1] == pytest.approx(2, rel=1e-3)


def test_the_bottom_follows_a_series():
    series = np.array([0.0, 30, 10, -20, 50])
    heads = solve(Forcing(np.arange(6.0), bottom=series), days=5, bottom=parts.Head(), depths=np.array([100.0]))
    np.testing.assert_allclose(heads["head"][1:, 0], series, atol=1e-9)
    assert cases.worst_imbalance(heads) < 1e-3
    fluxes = solve(Forcing(np.arange(6.0), bottom=-series / 500), days=5, bottom=parts.Flux())
    np.testing.assert_allclose(np.diff(fluxes["drainage"]), -series / 500, atol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [{"top": parts.Flux(5.0), "bottom": parts.Flux(0.0)}, {"top": parts.Flux(-3.0)}, {"bottom": parts.Flux(3.0)}],
)
def test_an_impossible_flux_gets_its_status_quickly(changes):
    found = solve(**changes)
    assert found["status"] == Status.IMPOSSIBLE_FLUX
    assert found["iterations"] < 2000
    assert found["time_reached"] < 5
    assert np.isnan(found["storage"]).all()


def test_a_closed_column_takes_a_flux_until_it_is_full():
    found = solve(top=parts.Flux(5.0), bottom=parts.Flux(0.0))
    assert found["time_reached"] == pytest.approx(100 * (LOAM.theta_s - LOAM.theta(-100)) / 5, abs=0.1)


def test_the_discharge_law_holds_or_its_cap_is_recorded():
    law = parts.Discharge(2.0, -0.03)
    free = solve((0.5,), days=200, initial=parts.Hydrostatic(80.0), bottom=law)
    assert free["water_table"][-1] == pytest.approx(law.level(0.5), abs=0.1)
    assert free["discharge_capped"] == 0
    tight = (parts.Layer(0.0, LOAM), parts.Layer(50.0, replace(LOAM, k_s=0.2)))
    capped = solve((0.5,), initial=parts.Hydrostatic(20.0), bottom=law, layers=tight)
    assert capped["discharge_capped"] == pytest.approx(10)
    np.testing.assert_allclose(np.diff(capped["drainage"]), 0.95 * 0.2)


@pytest.mark.parametrize(
    ("density", "shares"),
    [(((0, 1), (1, 1)), [1, 1, 1]), (((0, 1), (1, 0)), [1.8, 1.2, 0.2]), (((0, 0), (0.5, 2), (1, 0)), [0.4, 1.6, 0.4])],
)
def test_roots_take_water_where_they_are(density, shares):
    still = (parts.Layer(0.0, replace(LOAM, k_s=1e-9)),)
    even = Settings(nodes=tuple(range(101)))
    found = solve((0.0, 0.0, 0.1), layers=still, roots=parts.Roots(50.0, density=density), settings=even)
    assert found["transpiration"][-1] == pytest.approx(1)
    np.testing.assert_allclose(found["theta"][0] - found["theta"][-1], np.divide(shares, 50), rtol=1e-3)


def test_settings_buy_what_they_say():
    usual = solve((1.0, 0.2))
    assert solve((1.0, 0.2), settings=Settings(max_step=0.01))["iterations"] >= 2000
    assert solve((1.0, 0.2), settings=Settings(tolerance=1e-4))["iterations"] > 2 * usual["iterations"]
    for settings in (Settings(refine=3), Settings(nodes=tuple(np.arange(0, 300, 0.5)))):
        assert 0 < np.abs(solve((1.0, 0.2), settings=settings)["theta"] - usual["theta"]).max() < 0.003


def numbers_of(item):
    """Each number in a column, with a function that gives the column with another value there."""
    if isinstance(item, float):
        yield "", item, lambda value: value
    elif isinstance(item, tuple):
        for at, part in enumerate(item):
            for name, value, put in numbers_of(part):
                yield f".{at}{name}", value, lambda new, at=at, put=put: (*item[:at], put(new), *item[at + 1 :])
    elif is_dataclass(item):
        for key in (field.name for field in fields(item)):
            for name, value, put in numbers_of(getattr(item, key)):
                yield f".{key}{name}", value, lambda new, key=key, put=put: replace(item, **{key: put(new)})


def test_every_number_of_a_column_changes_the_result():
    lower = BrooksCorey(theta_r=0.03, theta_s=0.35, alpha=0.05, k_s=8.0, pore_index=0.4)
    column = parts.Column(
        depth=200.0,
        layers=(parts.Layer(0, replace(LOAM, air_entry=-1.0)), parts.Layer(40.0, lower)),
        initial=parts.Hydrostatic(120.0),
        top=parts.Atmospheric(0.5, -20_000.0),
        bottom=parts.Discharge(1.0, -0.03),
        roots=parts.Roots(30.0, density=((0, 2.0), (0.5, 1.0), (1, 0.3))),
    )
    forcing = Forcing(np.array([0.0, 1, 60]), np.array([40.0, 0]), 0.1, 0.3)

    def totals(column):
        found = richards.solve(column, forcing, np.array([0.0, 1, 60]), DEPTHS, Settings()).values
        return np.array([found[name] for name in (*cases.FLOWS, "storage")])

    numbers, usual = list(numbers_of(column)), totals(column)
    # These are of processes that this column lacks, and tests/meaning has a row for each.
    idle = ("sealed", "runoff_resistance", "runoff_exponent", "wetting_rain", "exponent", "compensation", "inclination")
    numbers = [number for number in numbers if not number[0].endswith(idle)]
    assert len(numbers) == 33
    for name, value, put in numbers:
        assert np.abs(totals(put(value * 1.2)) - usual).max() > 1e-5, name
