"""Every case gives what each release recorded of it: the names, the draws and, within a limit, the results.

``SOILENS_PROMISES=rounding pytest tests/promises`` allows rounding only. That shows that a change altered no number,
on the kind of processor and with the libraries that made the record.
"""

import tomllib
from functools import cache
from pathlib import Path

import pytest
from promises import kept_stores, records
from promises.facts import facts_of
from promises.limits import differences

CASES = records.cases_by_topic()
CORRECTIONS = tomllib.loads(Path(__file__).with_name("corrections.toml").read_text()).get("correction", [])
# These take long for what they add to the other cases and to test_stores.py.
DEAREST = {
    "inversion: shared between named sites",
    "0.2.0/best-fit extended",
    "0.2.0/catchment-by-month extended",
    "0.2.0/interrupted-emulator extended",
    "0.2.0/interrupted-in-parts extended",
    "0.2.0/numerical-error extended",
    "export_by_year",
    "figures of a catchment",
    "inversion: means over pixels",
    "land: later end",
    "land: start from a store",
    "station: best fit with gains",
    "station: emulator",
    "station: every other kind",
    "statistics_by_land_use",
}


def corrected_facts(*case):
    own = [entry for entry in CORRECTIONS if (entry["release"], entry["topic"], entry["case"]) == case]
    return {fact for entry in own for fact in entry["facts"]}


@cache
def present_facts(topic, name):
    """Worked out once, however many releases have a record of the case."""
    results, _ = CASES[topic][name]
    return facts_of(results())


def marked(release, topic, name):
    is_slow = name in DEAREST or (topic == "stores" and kept_stores.repeats_a_kind(name.split()[0]))
    return pytest.param(release, topic, name, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize(("release", "topic", "name"), [marked(*case) for case in records.recorded_cases()])
def test_a_case_gives_what_was_recorded(release, topic, name):
    _, limit = CASES[topic][name]
    recorded, present = records.read(release, topic)[name], present_facts(topic, name)
    corrected = corrected_facts(release, topic, name)
    assert corrected <= present.keys(), "a corrected result keeps its name"
    found = differences(recorded, present | {fact: recorded[fact] for fact in corrected}, limit)
    assert not found, "\n".join(found)


def test_the_first_release_has_a_record_of_every_topic():
    assert {topic for release, topic, _ in records.recorded_cases() if release == "0.1.0"} == set(CASES)
