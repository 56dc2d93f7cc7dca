"""Each release's record: ``data/promises/VERSION/TOPIC.json`` holds the facts of each case by its name.

A file has only the facts that its release added or changed. It takes the others from the releases before it.
"""

import json
from functools import cache

from promises import (
    answer_cases,
    call_cases,
    kept_stores,
    land_cases,
    observation_cases,
    service_cases,
    study_cases,
    weather_cases,
)
from promises.kept_stores import in_order
from reference import DATA

RECORDS = DATA / "promises"
# How the dashboard's server tells its own page what to draw. Only what the first release recorded of it is held.
NOT_PROMISED = "keys of figures."


def cases_by_topic():
    """For each case, a function that gives its results and the limit on them."""
    return {
        "studies": study_cases.CASES | land_cases.CASES | observation_cases.CASES,
        "weather": weather_cases.CASES,
        "calls": call_cases.CASES | answer_cases.CASES,
        "service": service_cases.CASES,
        "stores": kept_stores.cases(),
    }


def recorded_cases():
    """The release, topic and name of every case in any record."""
    files = [(file.parent.name, file.stem) for file in sorted(RECORDS.glob("*/*.json"))]
    return [(release, topic, name) for release, topic in files for name in read(release, topic)]


@cache
def read(release, topic):
    """All the facts of each case that a release recorded."""
    own = json.loads((RECORDS / release / f"{topic}.json").read_text(encoding="utf-8"))
    earlier = read_before(release, topic)
    return {case: earlier.get(case, {}) | facts for case, facts in own.items()}


def read_before(release, topic):
    """The record of the release before this one, if there is any."""
    releases = [file.parent.name for file in RECORDS.glob(f"*/{topic}.json")]
    earlier = [other for other in releases if in_order(other) < in_order(release)]
    return read(max(earlier, key=in_order), topic) if earlier else {}


def added_or_changed(facts, earlier):
    """Facts are compared as text, in which NaN equals NaN."""
    promised = {name: fact for name, fact in facts.items() if not name.startswith(NOT_PROMISED)}
    return {name: fact for name, fact in promised.items() if json.dumps(fact) != json.dumps(earlier.get(name))}


def write(release, topic, facts_by_case):
    """JSON with a line for each fact."""
    blocks, earlier = [], read_before(release, topic)
    for case, all_facts in facts_by_case.items():
        facts = added_or_changed(all_facts, earlier.get(case, {}))
        lines = [f" {json.dumps(name)}: {json.dumps(fact, separators=(',', ':'))}" for name, fact in facts.items()]
        blocks.append(json.dumps(case) + ": {\n" + ",\n".join(lines) + "\n}")
    (RECORDS / release).mkdir(exist_ok=True)
    (RECORDS / release / f"{topic}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
