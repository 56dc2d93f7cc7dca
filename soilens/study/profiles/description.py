"""How the profiles were read, in the lines that ``soilens check`` prints."""

import numpy as np

from soilens.study.profiles.site_profiles import SiteProfiles
from soilens.study.profiles_table import OWN_DEPTH
from soilens.study.sites import range_text


def describe_profiles(profiles: SiteProfiles) -> list[str]:
    """A line on the profiles in use and their horizons, and one on their depth if the columns take that."""
    counts = [len(soil.table.layers) for soil in profiles.classes if soil.is_of_profiles]
    span = str(max(counts)) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
    in_use = "1 profile" if len(profiles.codes) == 1 else f"{len(profiles.codes):,} profiles"
    lines = [f"{in_use} of {profiles.file} in use, with {span} {'horizon' if span == '1' else 'horizons'} in a column"]
    depths = profiles.sites.numbers.get(OWN_DEPTH)
    if depths is not None:
        known = ~np.isnan(depths)
        lines.append(f"their own depth: {range_text(depths[known], profiles.sites.area[known], 'cm')}")
    elif profiles.depth is not None:
        takes_it = all(soil.table.column.depth == profiles.depth for soil in profiles.classes)
        changed = "" if takes_it else ", and are cut or extended to column.depth"
        lines.append(f"all end at {profiles.depth:g} cm{changed}")
    else:
        lines.append("each is cut or extended to column.depth")
    return lines
