"""Each release's record: ``data/promises/VERSION/TOPIC.json`` holds the facts of each case by its name."""

import json
from functools import cache

from promises import call_cases, kept_stores, service_cases, study_cases, weather_cases
from reference import DATA

RECORDS = DATA / "promises"


def cases_by_topic():
    """For each case, a function that gives its results and the limit on them."""
    return {
        "studies": study_cases.CASES,
        "weather": weather_cases.CASES,
        "calls": call_cases.CASES,
        "service": service_cases.CASES,
        "stores": kept_stores.cases(),
    }


def recorded_cases():
    """The release, topic and name of every case in any record."""
    files = [(file.parent.name, file.stem) for file in sorted(RECORDS.glob("*/*.json"))]
    return [(release, topic, name) for release, topic in files for name in read(release, topic)]


@cache
def read(release, topic):
    return json.loads((RECORDS / release / f"{topic}.json").read_text(encoding="utf-8"))


def write(release, topic, facts_by_case):
    """JSON with a line for each fact."""
    blocks = []
    for case, facts in facts_by_case.items():
        lines = [f" {json.dumps(name)}: {json.dumps(fact, separators=(',', ':'))}" for name, fact in facts.items()]
        blocks.append(json.dumps(case) + ": {\n" + ",\n".join(lines) + "\n}")
    (RECORDS / release).mkdir(exist_ok=True)
    (RECORDS / release / f"{topic}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
