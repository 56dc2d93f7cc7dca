"""Whether a study may extend its store in time, and what the run that does so is given."""

import json
import warnings
from collections.abc import Mapping

from soilens.clock import MILLISECONDS_PER_DAY
from soilens.engine.earlier import Extended
from soilens.engine.planning import MAX_BLOCK_BYTES, column_bytes, in_bytes
from soilens.errors import InputError, InputWarning
from soilens.store import inputs, root, root_file
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import EnsembleLayout
from soilens.store.extension import discard_extension, extension_of
from soilens.store.location import Location
from soilens.store.periods import outlasts
from soilens.study.state_record import ATTRIBUTE, StateRecord
from soilens.study.study import Study

_INSTEAD = "To go on from its state in a new store, give column.initial.store"


def refuse_without_state(study: Study, location: Location, attributes: root.Attributes) -> None:
    """Say what to do with a store that has kept no state, if a study would need that."""
    existing = root.recoverable_attributes(location)
    if existing is None or ATTRIBUTE in existing or existing["kind"] != "ensemble":
        return
    if (changes := inputs.changes(existing, attributes)) and (study.table.output.state or outlasts(study, location)):
        raise InputError(
            f"{root.refusal(location, changes)}. It has kept no state, so it cannot go on in time: run the whole "
            "period into a new store with output.state = true, which a later forcing.end will then extend. "
            f"{root.START_AFRESH}"
        )


def refuse_other_past(
    study: Study, old: Extended, attributes: root.Attributes, fingerprints: Mapping[str, str]
) -> root.Attributes:
    """The store's root attributes, unless the study has other inputs within the period that the store has."""
    existing = root.recoverable_attributes(old.location)
    if existing is None or StateRecord.of(existing) != old.record:
        raise changed_meanwhile(old.location)
    for scenario, period in zip(study.scenarios.values(), old.record.periods, strict=True):
        grows = scenario.times[-1] > period.ends[-1]
        if grows and scenario.table.forcing and scenario.table.forcing.spin_up_repeats:
            raise InputError(
                f"{old.location} cannot be extended, and was left untouched: forcing.spin_up_repeats repeats the whole "
                f"period, so a later end would change its start. {_INSTEAD}"
            )
    ends = [period.ends[-1] for period in old.record.periods]
    as_before = attributes | {"input_values": json.dumps(inputs.input_values(study, fingerprints, ends))}
    if changes := inputs.changes(existing, as_before):
        raise InputError(
            f"{old.location} cannot be extended, and was left untouched: within the period that it has, it was made "
            f"from other inputs ({'; '.join(changes[:3])}). Choose another store. {root.START_AFRESH}. {_INSTEAD}"
        )
    return existing


def changed_meanwhile(location: Location) -> InputError:
    """The error for a store that is no longer as this run found it."""
    return InputError(f"{location} has just been changed by another run; run the study again")


def refuse_large_blocks(layout: EnsembleLayout, location: Location) -> None:
    """Refuse a period that has grown too long for the blocks that a store was made with."""
    members, sites = layout.block_shape
    size = column_bytes(layout.study) * sites * (1 if layout.moments else min(members, layout.study.table.members))
    if size > MAX_BLOCK_BYTES:
        raise InputError(
            f"{location} cannot be extended so far, and was left untouched: one of its blocks would fill "
            f"{in_bytes(size)}, over {in_bytes(MAX_BLOCK_BYTES)}. {_INSTEAD}"
        )


def clear_other_extension(held: Claim, attributes: root.Attributes) -> None:
    """Remove an extension that an earlier run has begun, unless a study with these root attributes resumes it."""
    begun = (root_file.read_root(extension_of(held.location)) or {}).get("attributes")
    if begun and (begun[ATTRIBUTE] != attributes[ATTRIBUTE] or begun["study"] != attributes["study"]):
        discard_extension(held)


def notes_on_joins(study: Study, record: StateRecord | None) -> list[str]:
    """A note if a process that works by the day is cut in two, by an extension or by a start from a store."""
    for position, scenario in enumerate(study.scenarios.values()):
        if not scenario.weather or not scenario.works_by_day:
            continue
        period = scenario.weather.period
        clock = period.start if period.dated else 0
        ends = record.periods[position].ends[:-1] if record else []
        joins = [clock + round(end * MILLISECONDS_PER_DAY) for end in ends]
        if scenario.origin and period.dated:
            joins.append(period.spin_up_start)
        if any(join % MILLISECONDS_PER_DAY for join in joins):
            note = (
                "the run goes on from a state in the middle of a day, whose two parts then count as two days for "
                "interception, snow, showers, the irrigation rule and limits on evaporation; end each run at midnight"
            )
            warnings.warn(note, InputWarning, stacklevel=2)
            return [note]
    return []
