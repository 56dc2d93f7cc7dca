"""What a reader must know about an area's mean and its range. The summary, the pages and the balance all say it so."""

from collections.abc import Sequence

_FEW_MEMBERS = 20  # with fewer, less than one lies beyond each end of the range


def averaging_note(names: Sequence[str], area_sd: float, site_sd: float) -> str:
    """The warning that these results seem certain only because the sites' errors cancel. The sds are the first's."""
    return (
        f"the area's range of {', '.join(names)} is narrow only because errors that are drawn anew at each site "
        f"average out: for {names[0]}, its sd is {100 * area_sd / site_sd:.2g}% of a single site's. If an error is "
        'common to the area or to a class, give its distribution shared = true or shared = "class"'
    )


def unsolved_note(failed: int, not_run: int, columns: int) -> str:
    """The warning on what stands in for the columns that are not solved, or nothing if all are."""
    counts = [f"{count:,} {what}" for count, what in ((failed, "failed"), (not_run, "have not been run")) if count]
    if not counts:
        return ""
    note = (
        f"of {columns:,} columns, {' and '.join(counts)}. A site keeps its area, with the mean of its solved members, "
        "and a member counts for the range if at least half of its area is solved"
    )
    if failed:
        note += ". If the failures are the wettest or driest draws, the mean is biased and the range too narrow"
    return note


def few_members_note(members: int) -> str:
    """The remark that a range rests on too few members, or nothing if they are enough or there is no range."""
    if not 1 < members < _FEW_MEMBERS:
        return ""
    return f"the 5-95% range rests on {members} members, and is likely too narrow; it needs {_FEW_MEMBERS} or more"
