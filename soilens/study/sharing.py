"""Which sites of a member share one draw of a distribution, as its key ``shared`` says."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Index
from soilens.sampling.draws import Bits, key_of
from soilens.schema.numbers import Shared
from soilens.study.model import StudyTable
from soilens.study.sites import Sites
from soilens.study.soil_class import SoilClass


def shared_attributes(table: StudyTable, classes: Sequence[SoilClass]) -> list[str]:
    """The attributes that must be read as text, because their values say which sites share a draw."""
    asked: list[object] = [parameter.shared for soil in classes for parameter in soil.parameters.values()]
    if table.sampler:
        asked += [prior.shared for prior in table.sampler.priors.values()]
    names = {name for name in asked if isinstance(name, str) and name not in classes[0].labels}
    if "class" in names and (table.profiles or not _sites_have_classes(table)):
        names.remove("class")  # each profile is then a class, or else all sites are one
    if table.profiles:
        names.discard("profile")  # the profiles give the sites that label
    return sorted(names)


def _sites_have_classes(table: StudyTable) -> bool:
    """Whether a map or a column of the sites gives classes, be there ``[classes]`` or not."""
    if "class" in table.maps:
        return True
    return table.sites is not None and (table.sites.class_ is not None or "class" in table.sites.read())


def group_keys(shared: Shared, soil: SoilClass, sites: Sites, at: Index) -> Bits:
    """For the sites ``at``, which are of one class: a number that is the same for those that share a draw.

    It follows from the label of a site's group, so that adding, removing or reordering groups changes no other's draws.
    Unshared draws go by the site's index, and the draw that all sites share is that of the first.
    """
    if shared is None:
        return at.astype(np.uint64)
    if shared is True:
        return np.zeros(len(at), np.uint64)
    labels, label_of = np.unique(_labels(shared, soil, sites, at), return_inverse=True)
    return np.array([key_of(0, f"{shared}={label}") for label in labels], np.uint64)[label_of]


def _labels(attribute: str, soil: SoilClass, sites: Sites, at: Index) -> NDArray[np.str_]:
    if attribute in soil.labels:
        return np.full(len(at), soil.labels[attribute])
    if attribute in sites.labels:
        return sites.labels[attribute][at]
    if soil.is_of_profiles:  # in a study without classes, each profile is one
        return sites.labels["profile"][at]
    return np.full(len(at), "")  # a study without classes


def shared_in_words(shared: Shared) -> str:
    """What has a draw of its own, to follow "one draw for"."""
    if shared is None:
        return "each site"
    return "all sites" if shared is True else f"each {shared}"
