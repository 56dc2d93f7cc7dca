"""Add to what is promised. From the repository's root:

    PYTHONPATH=tests python -m promises.record names      list new names, arguments, flags and keys in public.txt
    PYTHONPATH=tests python -m promises.record release    keep this version's results and stores, beside the earlier

Neither takes anything away.
"""

import sys
import warnings

from promises import kept_stores, records, surface
from promises.bases import among_the_inputs
from promises.facts import facts_of

import soilens


def record_names():
    listed, present = surface.listed(), surface.present()
    if broken := surface.breaks(listed, present):
        sys.exit("\n".join(["These break a promise:", *broken]))
    surface.LIST.write_text("\n".join(sorted(listed | present)) + "\n", encoding="utf-8")


def record_release():
    release = soilens.__version__
    for folder in (records.RECORDS / release, kept_stores.STORES / release):
        if folder.exists():
            sys.exit(f"{folder} exists, and a record is never replaced. Raise the version first.")
    kept_stores.write_stores(kept_stores.STORES / release)
    for topic, cases in records.cases_by_topic().items():
        # An earlier release's stores are held by that release's record.
        own = {name: case for name, case in cases.items() if topic != "stores" or name.startswith(f"{release}/")}
        records.write(release, topic, {name: facts_of(results()) for name, (results, _) in own.items()})


if __name__ == "__main__":
    actions = {"names": record_names, "release": record_release}
    if len(sys.argv) != 2 or sys.argv[1] not in actions:
        sys.exit(__doc__)
    with among_the_inputs(), warnings.catch_warnings(action="ignore", category=soilens.InputWarning):
        actions[sys.argv[1]]()
