"""Find the single soil that behaves like a study's field."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import xarray as xr

from soilens.analysis.bias_notes import bias_warnings
from soilens.column.solution import Status
from soilens.engine.ensemble import run_ensemble
from soilens.engine.progress import Progress, Tracker
from soilens.engine.resources import Resources
from soilens.errors import InputError
from soilens.store import reading, root
from soilens.store.biases import stored_checks
from soilens.store.earlier_meanings import as_its_store_meant
from soilens.store.location import Location, StoreSource
from soilens.study.study import Study, StudySource, load
from soilens.upscaling.field_ensemble import FieldEnsemble
from soilens.upscaling.fit import fit_soil_to
from soilens.upscaling.formulas import by_formula
from soilens.upscaling.outputs import matched_output, outputs_of
from soilens.upscaling.result import Upscaled, joined

if TYPE_CHECKING:
    from distributed import Client

_MEMBERS_WORTH_MERGING = 64  # from so many on, an ensemble that is not kept stores only its statistics


def upscale(
    study: StudySource,
    store: StoreSource | None = None,
    client: Client | None = None,
    *,
    match: str | None = None,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Upscaled:
    """The effective parameters of a study's field, and how wrong each simple average is.

    One layer in steady flow or in a storm follows the published formulas. For any other study, every number that
    varies is fitted so that one column gives the ensemble's mean of one output. Each scenario of a sweep gets its own.

    Parameters
    ----------
    study, client, workers, progress
        As for `soilens.run`.
    store
        The study's ensemble. It is only read if it is complete, and run or resumed otherwise.
        Without one, the ensemble is run and not kept.
    match
        The output to fit: ``drainage`` (the default for Richards), ``transpiration``, ``evaporation``, ``runoff``,
        ``infiltration``, any other cumulative flow of a column, ``upward_flux`` or ``moisture``. Naming one fits a
        steady or storm study too.

    Returns
    -------
    Upscaled
        Each scheme's ``parameters``, ``values`` and relative ``errors``, in cm and days. Print it to see them all.

    Examples
    --------
    >>> found = soilens.upscale("hupsel.toml", match="transpiration")  # doctest: +SKIP
    >>> found.parameters.loc["fitted"]  # doctest: +SKIP
    """
    loaded = load(study)
    if loaded.is_inversion:
        raise InputError("this study is an inversion; remove [observations] and [sampler] to upscale its priors")
    for scenario in loaded.scenarios.values():
        matched_output(scenario, match)  # refuse a wrong name before anything is run
    if client is not None and store is None:
        raise InputError("a cluster needs a store that its workers can write to; name one")
    resources = Resources(client, workers, Tracker(progress))
    with ExitStack() as stack:
        if store is None:
            store = Path(stack.enter_context(TemporaryDirectory(prefix="soilens-")), "ensemble.zarr")
            loaded = _keeping_only_means(loaded)
        loaded = as_its_store_meant(loaded, Location.of(store))
        results = _ensemble(loaded, Location.of(store), resources)
        resources.tracker.stage("upscaling")
        parts = {loaded.label(index): _upscale_scenario(loaded, index, results, match) for index in loaded.scenarios}
        failed = int((results.status > Status.SOLVED).sum())
        biases = bias_warnings(stored_checks(Location.of(store)))
    found = joined(parts) if loaded.axes else parts[""]
    notes = [*found.notes, *(f"In the ensemble, {bias}." for bias in biases)]
    if failed:
        notes.append(f"{failed:,} of {results.status.size:,} columns failed, and are left out of the means.")
    return replace(found, title=loaded.table.title, notes=notes, failed=failed)


def _keeping_only_means(study: Study) -> Study:
    """The study with no more output than upscaling reads."""
    outputs = dict.fromkeys(name for scenario in study.scenarios.values() for name in outputs_of(scenario))
    changes: dict[str, Any] = {"output.variables": list(outputs)}
    if study.table.members >= _MEMBERS_WORTH_MERGING and not study.first.coupled:
        changes["output.statistics"] = True
    return load(study, changes)


def _ensemble(study: Study, location: Location, resources: Resources) -> xr.Dataset:
    """The study's results, for which it is run only if the store is not complete."""
    if root.matching_attributes(location, root.describe(study)) is not None:
        results = reading.open_ensemble(location)
        # Only a run can tell whether the statistics of all blocks have been merged.
        complete = not study.table.output.statistics and not (results.status == Status.NOT_RUN).any()
        if complete and results.sizes["member"] >= study.table.members:
            return results
    run_ensemble(study, location, resources)
    return reading.open_ensemble(location)


def _upscale_scenario(study: Study, index: tuple[int, ...], results: xr.Dataset, match: str | None) -> Upscaled:
    """One scenario, by the formulas if they cover it and no ``match`` is named, and otherwise by a fit."""
    of_scenario = results.isel({axis.name: at for axis, at in zip(study.axes, index, strict=True)})
    try:
        field = FieldEnsemble(study.scenarios[index], of_scenario)
        found = by_formula(field) if match is None else None
        return found or fit_soil_to(field, match)
    except InputError as error:
        raise InputError(f"with {study.label(index)}: {error}" if index else str(error)) from None
