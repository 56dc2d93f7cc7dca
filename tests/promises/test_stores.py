"""A store of any earlier release opens whole, verifies, resumes and extends, and keeps what it held.

What it holds after an extension is among the cases of ``test_results.py``.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from promises import kept_stores
from promises.kept_stores import STORE

import soilens

MERGED_STATISTICS = ("_mean", "_sd", "_min", "_max", "_undefined")


def groups_as_written():
    """The groups of the store, by name, read without soilens."""
    if kept_stores.is_inversion():
        names = ["posterior", "sample_stats", "posterior_predictive", "observed_data", "constant_data"]
        names += [name for name in ("sensors", "log_likelihood") if Path(STORE, name).exists()]
    else:
        names = [""]
    return {name: xr.open_zarr(STORE, group=name, consolidated=False, chunks=None).load() for name in names}


def group_of(results, name):
    return results[name].to_dataset() if name else results


def assert_opens_whole(written, opened):
    for group, old in written.items():
        for name, variable in old.variables.items():
            found = group_of(opened, group).variables[name]
            assert found.equals(variable), name
            assert found.attrs.get("units") == variable.attrs.get("units"), name


def finished_work(written):
    """The draws or columns that must stay. A later release solves all of a block that was only partly filled."""
    if kept_stores.is_inversion():
        return written["sample_stats"].status.variable > 0
    status = written[""].status
    block = status.member // status.encoding["preferred_chunks"]["member"]
    return (status > 0).groupby(block.rename("block")).all().sel(block=block).variable


def in_full_blocks(written):
    """A block that has room for more members is solved again when they are added."""
    if kept_stores.is_inversion():
        return True
    status = written[""].status
    per_block = status.encoding["preferred_chunks"]["member"]
    return status.member.variable < status.sizes["member"] // per_block * per_block


def assert_keeps(written, continued, is_finished):
    for group, old in written.items():
        same_part = {dim: slice(size) for dim, size in old.sizes.items() if dim in ("member", "draw")}
        new = group_of(continued, group).isel(same_part)
        for name, variable in old.variables.items():
            if set(is_finished.dims) <= set(variable.dims):
                assert new.variables[name].where(is_finished).equals(variable.where(is_finished)), name
            elif not name.endswith(MERGED_STATISTICS):
                assert new.variables[name].equals(variable), name


def status_of(results):
    return results["sample_stats/status" if kept_stores.is_inversion() else "status"].values


def marked(name):
    return pytest.param(name, marks=[pytest.mark.slow] if kept_stores.repeats_a_kind(name) else [])


@pytest.mark.parametrize("name", [marked(name) for name in kept_stores.kept_names()])
def test_a_kept_store_opens_verifies_resumes_and_extends(name):
    with kept_stores.unpacked(name) as study:
        written = groups_as_written()
        opened = soilens.open(STORE, lazy=False).load()
        assert_opens_whole(written, opened)
        assert soilens.verify(STORE) == []
        assert not soilens.status(STORE).running
        assert np.any(status_of(opened) == 0) == ("interrupted" in name)

        reports = []
        resumed = kept_stores.resume(study, reports.append)
        assert all(report.done > 0 for report in reports if report.total), "the run began again from nothing"
        assert status_of(resumed).all()
        assert_keeps(written, resumed, finished_work(written))

        extended = kept_stores.extend(study)
        assert status_of(extended).all()
        assert status_of(extended).size > status_of(resumed).size
        assert_keeps(written, extended, finished_work(written) & in_full_blocks(written))
        assert soilens.verify(STORE) == []


@pytest.mark.parametrize("name", [marked(name) for name in kept_stores.names_with_states()])
def test_a_kept_store_with_states_goes_on_in_time(name):
    with kept_stores.unpacked(name) as study:
        written = groups_as_written()[""]
        longer = kept_stores.extend_in_time(study)
        assert (longer.status == 1).all()
        assert longer.sizes["time"] == written.sizes["time"] + 3
        for series in ("theta", "snow", "irrigation", "drainage"):
            assert longer[series].sel(time=written.time).equals(written[series]), series
        assert soilens.verify(STORE) == []
