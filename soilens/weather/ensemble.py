"""A series that has several members, read as one record whose places are each member's places in turn."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Self, TypeAlias

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning, suggest
from soilens.schema.series import SeriesTable
from soilens.weather.file_cache import FileCache
from soilens.weather.keys import about, path_of
from soilens.weather.member_labels import MEMBER, in_order, plain_label, with_member
from soilens.weather.records import WeatherRecord, WeatherSites, labels_in_names
from soilens.weather.rows import SeriesRows

_LABELS_SHOWN = 8


class EnsembleRecord:
    """One series in its files, for every member and place. It is used as a `WeatherRecord` is.

    Member m has the places from m · n to m · n + n - 1, of which ``place_of`` gives each site's among the n.

    Parameters
    ----------
    records, labels
        For each member its record, and its label there. Members that are within one file have the same record.
    """

    def __init__(self, records: Sequence[WeatherRecord], labels: Sequence[str]) -> None:
        first = records[0]
        self.key = first.key
        self.spec = first.spec
        self.is_dataset = first.is_dataset
        self.is_by_station = first.is_by_station
        self.members = len(labels)
        self.zone: float | None = None
        self._records = records
        self._labels = np.array(labels)
        self._is_one_record = bool(first.members)
        self.place_of, self._own_places = _common_places(records)
        self._places = self._own_places.shape[1]
        self.count = self.members * self._places
        self.reads_many_at_once = self._is_one_record and first.reads_many_at_once

    @property
    def latitudes(self) -> Array | None:
        """The latitudes of all places, in degrees north, if every member's dataset states them."""
        stated = [record.latitudes for record in self._records if record.latitudes is not None]
        if len(stated) < self.members:
            return None
        return np.concatenate([own[places % own.size] for own, places in zip(stated, self._own_places, strict=True)])

    def of_series(self, key: str) -> Self:
        """The record of another series that the format has in the same files."""
        other = type(self)([record.of_series(key) for record in self._records], self._labels.tolist())
        other.zone = self.zone
        return other

    def places_with_own_times(self) -> Index:
        """The places that must be read to see the times of all."""
        if self._is_one_record and self.is_dataset:
            return self._records[0].places_with_own_times()
        return np.arange(0, self.count, self._places if all(record.cells for record in self._records) else 1)

    def batches(self, places: Index) -> Iterator[SeriesRows]:
        """The rows of these places, in their order."""
        members, within = np.divmod(places, self._places)
        if self._is_one_record:
            self._records[0].zone = self.zone
            yield from self._records[0].batches(within, self._labels[members])
            return
        for run in np.split(np.arange(len(places)), np.flatnonzero(np.diff(members)) + 1):
            member = members[run[0]]
            record = self._records[member]
            record.zone = self.zone
            yield from record.batches(self._own_places[member, within[run]])


Record: TypeAlias = WeatherRecord | EnsembleRecord


def _common_places(records: Sequence[WeatherRecord]) -> tuple[Index | None, Index]:
    """Each site's place, where places tell apart what any member's grid does; and each member's own [member, place]."""
    distinct = {id(record.place_of): record.place_of for record in records if record.place_of is not None}
    if not distinct:
        return None, np.zeros((len(records), 1), np.int64)
    _, a_site, place_of = np.unique(list(distinct.values()), axis=1, return_index=True, return_inverse=True)
    own = [np.zeros_like(a_site) if record.place_of is None else record.place_of[a_site] for record in records]
    return place_of.ravel(), np.array(own)


def find_records(
    specs: Mapping[str, SeriesTable], sites: WeatherSites, files: FileCache, wanted: Sequence[str] | None
) -> tuple[dict[str, Record], list[str]]:
    """The record of each series, and the labels of the members, which are those ``wanted`` or else all."""
    records: dict[str, Record] = {}
    whole: dict[str, WeatherRecord] = {}
    offered: dict[str, dict[str, str]] = {}
    for key, spec in specs.items():
        with about(key):
            labels = labels_in_names(spec, sites, files)
            if not labels:
                records[key] = whole[key] = WeatherRecord(key, spec, sites, files)
                labels = whole[key].members
            elif wanted is None:
                _warn_of_odd_labels(key, labels)
            if labels:
                offered[key] = _by_plain_label(labels)
    members = _chosen_members(offered, wanted)
    for key, spelled in offered.items():
        labels = [spelled[member] for member in members]
        with about(key):
            own = [whole[key]] * len(labels) if key in whole else _record_of_each(key, specs[key], labels, sites, files)
        records[key] = EnsembleRecord(own, labels)
    return {key: records[key] for key in specs}, members


def _record_of_each(
    key: str, spec: SeriesTable, labels: Sequence[str], sites: WeatherSites, files: FileCache
) -> list[WeatherRecord]:
    """A record for each member that has a file or a column of its own."""
    records: list[WeatherRecord] = []
    for label in labels:
        record = WeatherRecord(key, with_member(spec, label), sites, files)
        if record.members:
            raise InputError(f"{MEMBER} is in a name, and {record.spec.member_column} has members too; keep one")
        if records and np.array_equal(np.asarray(record.place_of), np.asarray(records[-1].place_of)):
            record.place_of = records[-1].place_of  # one copy serves all, since it is as long as the sites
        records.append(record)
    return records


def _by_plain_label(labels: Sequence[str]) -> dict[str, str]:
    """Each label as its file spells it, by its `plain_label`."""
    spelled: dict[str, str] = {}
    for label in labels:
        if not label:
            raise InputError("some rows name no member")
        if plain_label(label) in spelled:
            raise InputError(f"member {plain_label(label)} is there twice")
        spelled[plain_label(label)] = label
    return spelled


def _chosen_members(offered: Mapping[str, Mapping[str, str]], wanted: Sequence[str] | None) -> list[str]:
    """The members of the study, which every series that has members must have."""
    if wanted is None:
        members = in_order({label for labels in offered.values() for label in labels})
    elif offered:
        members = [plain_label(label) for label in wanted]
    else:
        raise InputError(
            f"forcing.members picks no weather; put {MEMBER} in `file` or `column`, or name a `member_column`"
        )
    if len(set(members)) < len(members):
        raise InputError("forcing.members has a member twice")
    for key, labels in offered.items():
        if lacking := [member for member in members if member not in labels]:
            advice = suggest(lacking[0], list(labels)[:50])
            if wanted is None:
                advice = "Other series have; list those that all have in forcing.members"
            raise InputError(f"{path_of(key)} has no member {some_labels(lacking)}. {advice}")
    return members


def _warn_of_odd_labels(key: str, labels: Sequence[str]) -> None:
    """Warn if a name such as rain_mean.csv fits the pattern of members that are otherwise numbered."""
    odd = [label for label in labels if not any(map(str.isdigit, label))]
    if odd and len(odd) < len(labels):
        problem = f"{path_of(key)}: {some_labels(odd)} is taken for a member, beside the numbered ones"
        warnings.warn(f"{problem}; list the members in forcing.members", InputWarning, stacklevel=2)


def some_labels(labels: Sequence[str]) -> str:
    """Labels for people, with the middle of a long list left out."""
    if len(labels) > _LABELS_SHOWN:
        labels = [*labels[: _LABELS_SHOWN - 2], "...", labels[-1]]
    return ", ".join(labels)
