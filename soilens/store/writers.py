"""A writer: a release of soilens, with the revisions of its numerics, that has put results into a store."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from soilens._version import NUMERICS, __version__
from soilens.study.study import Study

FIRST_REVISION = 1


@dataclass(frozen=True)
class Writer:
    """A ``release``, and its revision of each part of the `NUMERICS` that the store's study uses."""

    release: str
    numerics: Mapping[str, int]

    @classmethod
    def of(cls, study: Study) -> Self:
        """This release, as the writer of a study's store."""
        used = {"inputs", *(scenario.solver for scenario in study.scenarios.values())}
        if "richards3d" in used:  # it is built on the kernel of single columns
            used.add("richards")
        if study.is_inversion:
            used.add("samplers")
        return cls(__version__, {part: revision for part, revision in NUMERICS.items() if part in used})

    def revision(self, part: str) -> int:
        """Its revision of a part. A part that it does not name had not been revised when it wrote."""
        return self.numerics.get(part, FIRST_REVISION)


def listed_writers(attributes: Mapping[str, Any]) -> list[Writer]:
    """The writers in a store's root attributes, in the order that they came. Format 1 knew of only one."""
    if "writers" not in attributes:
        return [Writer(attributes["soilens_version"], {})]
    return [Writer(entry["release"], entry["numerics"]) for entry in json.loads(attributes["writers"])]


def writer_attributes(writers: Sequence[Writer]) -> dict[str, str]:
    """The root attributes that list these writers, of which the first created the store."""
    return {"soilens_version": writers[0].release, "writers": json.dumps([asdict(writer) for writer in writers])}


def differing_parts(writers: Sequence[Writer]) -> list[str]:
    """The parts of the numerics in which some of these writers differ."""
    parts = dict.fromkeys(part for writer in writers for part in writer.numerics)
    return [part for part in parts if len({writer.revision(part) for writer in writers}) > 1]
