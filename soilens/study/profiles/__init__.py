"""``[profiles]``: each site's layers from a table of horizons."""

from soilens.study.profiles.description import describe_profiles
from soilens.study.profiles.site_profiles import SiteProfiles, read_profiles

__all__ = ["SiteProfiles", "describe_profiles", "read_profiles"]
