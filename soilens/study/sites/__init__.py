"""Where the columns stand: the ``[grid]``, ``[sites]`` and ``[maps]`` tables, and the sites that they describe."""

from soilens.study.sites.attributes import attribute_decoding
from soilens.study.sites.description import describe_sites, range_text
from soilens.study.sites.geometry import Sites, Spacing
from soilens.study.sites.reading import read_sites
from soilens.study.sites.tables import GridTable, MapTable, SitesTable

__all__ = [
    "GridTable",
    "MapTable",
    "Sites",
    "SitesTable",
    "Spacing",
    "attribute_decoding",
    "describe_sites",
    "range_text",
    "read_sites",
]
