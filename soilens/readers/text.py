"""Files as bytes and as text: size limits, encodings and checksums."""

import codecs
import gzip
import hashlib
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from soilens.errors import InputError, InputWarning

MAX_FILE_BYTES = 1_000_000_000
_MEMORY_PER_BYTE = 10  # of a table while it is read
_VALUES_PER_PIECE = 4_000_000
_DATASET_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"GRIB\0")
# UTF-32's marks come first, because one of them begins like UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path | str, encoding: str | None = None) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, or in ``encoding``, with lines ending in ``\\n``."""
    return decode(read_bytes(Path(path)), Path(path).name, encoding)


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzipped or is the only file in a zip archive."""
    try:
        check_size(path.stat().st_size, path.name)
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
            check_size(len(data), path.name)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [member for member in archive.infolist() if not member.is_dir()]
            check_size(sum(member.file_size for member in members), path.name)
            data = archive.read(members[0]) if len(members) == 1 else data
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from error
    return data


def check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_FILE_BYTES:,} bytes; split it, or use NetCDF or Zarr"
        )
    if size > 10_000_000 and size * _MEMORY_PER_BYTE > psutil.virtual_memory().total:
        raise InputError(f"{name} holds {size:,} bytes, too much for this machine's memory; split it, or use NetCDF")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    encoding = encoding or _marked_encoding(data)
    if data.startswith(_DATASET_MARKS):
        raise InputError(f"{name} holds a NetCDF or GRIB file; unpack it, or convert it to NetCDF")
    try:
        text = data.decode(encoding) if encoding else _unmarked(data, name)
    except LookupError:
        raise InputError(f"{name}: '{encoding}' is not an encoding; write it like utf-8 or cp1250") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding} text ({error}); set `encoding`, or save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(data: bytes, name: str) -> str:
    """UTF-8, with Windows-1252 for each byte that is not: a file that two editors saved may have both."""
    with suppress(UnicodeDecodeError):
        return data.decode()
    text = data.decode(errors="surrogateescape")
    # Western words do not have three accented letters in a row, but other scripts read as Western do.
    if (run := re.search(rb"[\x80-\xff]{3}", data)) and re.search("[\udc80-\udcff]{2}", text) and b"\0" not in data:
        sample = data[run.start() : run.start() + 12].decode("cp1252", "replace").partition("\n")[0]
        problem = f"is not UTF-8, and is read as Windows-1252 ('{sample}')"
        warnings.warn(f"{name} {problem}; if that is wrong, set `encoding` or save it as UTF-8", InputWarning, 2)
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def folded(name: object) -> str:
    """A name without the differences that people do not see: case, spaces, underscores and Unicode form."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def checksum(source: Any) -> str:
    """The SHA-256 of a file, a folder, or a pandas or xarray object, read piece by piece."""
    if isinstance(source, Path | str):
        return _path_checksum(Path(source))
    import pandas as pd

    digest = hashlib.sha256()
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(source)
        digest.update(repr([list(frame.columns), list(frame.index.names)]).encode())
        for values in (frame.index.to_flat_index(), *(column for _, column in frame.items())):
            digest.update(_as_bytes(values.to_numpy()))
        return digest.hexdigest()
    dataset = source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or "values")
    for name in sorted(dataset.variables, key=str):
        variable = dataset.variables[name]
        digest.update(repr((name, variable.dims, variable.shape, variable.attrs.get("units"))).encode())
        if not variable.ndim or not variable.size:
            digest.update(_as_bytes(variable.values))
            continue
        rows = max(1, _VALUES_PER_PIECE * len(variable) // variable.size)
        for first in range(0, len(variable), rows):
            digest.update(_as_bytes(variable[first : first + rows].values))
    return digest.hexdigest()


def _as_bytes(values: np.ndarray) -> bytes:
    if values.dtype.kind == "M":  # the resolution differs between versions of pandas
        return values.astype("datetime64[ms]").tobytes()
    return values.tobytes() if values.dtype.kind in "biufm" else "\0".join(map(str, values.ravel())).encode()


def _path_checksum(path: Path) -> str:
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        listing = "".join(f"{file.relative_to(path).as_posix()} {_path_checksum(file)}\n" for file in files)
        return hashlib.sha256(listing.encode()).hexdigest()
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
