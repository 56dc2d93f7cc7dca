"""All that is particular to a kind of observation is in its record."""

import json

import numpy as np
import pytest
from inversions import K_S, inversion, prior, table

import soilens
from soilens.column.observables import Observable, mean_over_depths
from soilens.study.observations import ObservationsTable

HEAD = Observable(
    name="head",
    long_name="pressure head",
    unit="cm",
    cf_units="cm",
    lowest=-1e6,
    highest=1e4,
    too_high="more than any column could hold",
    largest_sd=1e4,
    smallest_positive=1e-3,
    solver_error=0.5,
    variable="head",
    read=mean_over_depths,
)
COLUMN = {"grid": None, "layers__A__k_s": K_S}


@pytest.fixture(autouse=True)
def observing_head(monkeypatch):
    monkeypatch.setattr(ObservationsTable, "observable", property(lambda _: HEAD))


def test_one_more_record_is_inverted_stored_and_summed_up(tmp_path):
    solved = prior(**COLUMN).first.solve({"A_k_s": np.array([50.0])}, np.zeros(1, int), times=np.array([0, 2.0, 9.0]))
    head = solved.values["head"][0, 1:, 0]
    rows = table(time=[2, 9], head=head / 100).drop(columns="theta")
    study = inversion(rows, **COLUMN, observations__sd=1, observations__unit="m")
    results = soilens.run(study, tmp_path, workers=1)
    assert float(results["posterior"].A_k_s.median()) == pytest.approx(50, rel=0.1)
    observed = results["observed_data/head"]
    assert (observed.units, observed.long_name) == ("cm", "observed pressure head")
    assert observed.values == pytest.approx(head)
    assert set(results["posterior_predictive"].data_vars) == {"head", "head_simulated"}
    assert "head_error" in json.loads(results["sample_stats"].attrs["surrogates"])[0]
    assert soilens.verify(tmp_path) == []
    summary = soilens.status(tmp_path)
    assert summary.fit.after["fitted"] < 1 < summary.fit.before["fitted"]
    assert "theta" not in str(summary)
    assert (soilens.synthesize(study, dates=2).observations["head"] < -15).all()


def test_its_limits_are_the_records():
    with pytest.raises(soilens.InputError, match="more than any column could hold"):
        soilens.check(inversion(table(head=[-50, 2e4]), **COLUMN))
