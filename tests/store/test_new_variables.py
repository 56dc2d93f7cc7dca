"""A later release stores variables that an earlier store lacks."""

from dataclasses import replace

import pytest
import xarray as xr
from studies import files_of, hupsel

import soilens
from soilens.solvers import richards


def add_a_series(monkeypatch):
    """Have the solver give ``leakage``, and so ``total_leakage`` too."""
    solve = richards.solve

    def solve_with_leakage(*arguments):
        solution = solve(*arguments)
        return replace(solution, values={**solution.values, "leakage": solution.values["drainage"]})

    leakage = replace(richards.VARIABLES["drainage"], of_soil=False)
    monkeypatch.setitem(richards.VARIABLES, "leakage", leakage)
    monkeypatch.setattr(richards, "solve", solve_with_leakage)


@pytest.mark.parametrize("statistics", [pytest.param(False, marks=pytest.mark.slow), True])
def test_an_earlier_store_keeps_to_its_variables(tmp_path, monkeypatch, statistics):
    def run(members, name):
        study = hupsel(members, output__statistics=statistics, output__variables=None)
        return soilens.run(study, tmp_path / name, workers=1, block_size=4)

    run(6, "earlier")
    expected = run(70, "expected")
    add_a_series(monkeypatch)
    assert "total_leakage" in run(2, "later")
    run(6, "earlier")
    xr.testing.assert_equal(run(70, "earlier"), expected)
    assert soilens.verify(tmp_path / "earlier") == []
    assert any("without leakage, total_leakage" in note for note in soilens.status(tmp_path / "earlier").notes)


def test_a_later_store_is_not_extended_without_its_variables(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        add_a_series(later)
        soilens.run(hupsel(2), tmp_path, workers=1)
    before = files_of(tmp_path)
    with pytest.raises(soilens.InputError, match="leakage, which this release does not store"):
        soilens.run(hupsel(4), tmp_path, workers=1)
    assert files_of(tmp_path) == before
