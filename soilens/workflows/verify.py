"""Find damaged and missing chunks, and have the next run compute them again."""

from soilens.store.claim import claim
from soilens.store.ensemble_layout import EnsembleLayout
from soilens.store.integrity import verify_arrays
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes


def verify(store: StoreSource) -> list[str]:
    """Check every chunk of a store against its checksum.

    Columns or draws with a damaged or missing chunk are marked as not run, so running the study again repairs the
    store. A sound store is left as it is.

    Parameters
    ----------
    store
        A folder, or a URL such as ``s3://bucket/name.zarr``. No run may be writing to it.

    Returns
    -------
    list of str
        A sentence for each file that is damaged or missing.
    """
    location = Location.of(store)
    attributes = read_attributes(location)
    with claim(location):
        if attributes["kind"] != "inversion":
            return verify_arrays(location, attributes, EnsembleLayout)
        # Imported late, since an ensemble has no need of the samplers.
        from soilens.inversion.layout import PosteriorLayout
        from soilens.inversion.storage import verify_archives

        return verify_arrays(location, attributes, PosteriorLayout) + verify_archives(location)
