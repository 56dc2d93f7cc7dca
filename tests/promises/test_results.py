"""Every case gives what each release recorded of it: the names, the draws and, within a limit, the results.

``SOILENS_PROMISES=rounding pytest tests/promises`` allows rounding only. That shows that a change altered no number,
on the kind of processor and with the libraries that made the record.
"""

from functools import cache

import pytest
from promises import records
from promises.facts import facts_of
from promises.limits import differences

CASES = records.cases_by_topic()


@cache
def present_facts(topic, name):
    """Worked out once, however many releases have a record of the case."""
    results, _ = CASES[topic][name]
    return facts_of(results())


@pytest.mark.parametrize(("release", "topic", "name"), records.recorded_cases())
def test_a_case_gives_what_was_recorded(release, topic, name):
    _, limit = CASES[topic][name]
    found = differences(records.read(release, topic)[name], present_facts(topic, name), limit)
    assert not found, "\n".join(found)


def test_the_first_release_has_a_record_of_every_topic():
    assert {topic for release, topic, _ in records.recorded_cases() if release == "0.1.0"} == set(CASES)
