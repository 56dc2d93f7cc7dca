"""Find damaged and missing chunks, and have the next run compute them again."""

from soilens.store.claim import claim
from soilens.store.extension import complete_switch
from soilens.store.integrity import verify_arrays
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes, recoverable_attributes
from soilens.store.root_file import ROOT, restore_root


def verify(store: StoreSource) -> list[str]:
    """Check every chunk of a store against its checksum.

    Columns or draws with a damaged or missing chunk are marked as not run, so running the study again repairs the
    store. A lost description is restored from its copy. A sound store is left as it is.

    Parameters
    ----------
    store
        A folder, or a URL such as ``s3://bucket/name.zarr``; or the results that `soilens.run` or `soilens.open`
        returned. No run may be writing to it.

    Returns
    -------
    list of str
        A sentence for each file that is damaged or missing.

    Examples
    --------
    >>> for damage in soilens.verify("hupsel.zarr"):
    ...     print(damage)
    """
    location = Location.of(store)
    attributes = recoverable_attributes(location) or read_attributes(location)
    with claim(location) as held:
        problems = [f"{ROOT} was missing or damaged, and is restored from its copy"] if restore_root(held) else []
        if complete_switch(held):
            problems.append("an extension in time had been cut short at its very end, and is now complete")
        problems += verify_arrays(held)
        if attributes["kind"] == "inversion":
            from soilens.inversion.storage import verify_archives  # an ensemble has no need of the samplers

            problems += verify_archives(location)
    return problems
