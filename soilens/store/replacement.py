"""Keep results that were opened lazily from reading the files of another store, which has since replaced theirs.

Only replacements by this process are known, and only of stores on a disk. That is the case of a notebook.
"""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from soilens.errors import InputError
from soilens.store.location import Location

_replacements: Counter[Path] = Counter()  # by the store's folder


def note_replaced(location: Location) -> None:
    """From now on, results that were opened from this store refuse to read from it."""
    if location.is_local:
        _replacements[Path(location.url).resolve()] += 1


def note_restored(location: Location) -> None:
    """Undo `note_replaced`, since the old store is back."""
    if location.is_local:
        _replacements[Path(location.url).resolve()] -= 1


def zarr_source(location: Location) -> Any:
    """What to give `xarray.open_zarr` for a store."""
    return _FolderAsOpened(location.url, read_only=True) if location.is_local else location.url


class _FolderAsOpened(LocalStore):
    """A store's folder, which can be read until the store is replaced."""

    def __init__(self, root: Path | str, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._folder = self.root.resolve()
        self._replacements = _replacements[self._folder]

    async def get(self, *arguments: Any, **options: Any) -> Any:
        self._refuse_replaced()
        return await super().get(*arguments, **options)

    def get_sync(self, *arguments: Any, **options: Any) -> Any:
        self._refuse_replaced()
        return super().get_sync(*arguments, **options)

    def __dask_tokenize__(self) -> tuple[str, int, int]:
        """What Dask names the arrays by. As for a plain path, a store that has changed gets other names."""
        return str(self.root), self.root.stat().st_mtime_ns, self._replacements

    def __reduce__(self) -> tuple[Any, tuple[Path]]:
        self._refuse_replaced()
        return partial(LocalStore, read_only=True), (self.root,)  # another process need not have soilens

    def _refuse_replaced(self) -> None:
        if _replacements[self._folder] != self._replacements:
            raise InputError(
                f"these results are of an earlier run, which overwrite=True has replaced in {self.root.name}. To "
                "compare two runs, give each its own store or none, or call .load() on the first before the second"
            )
