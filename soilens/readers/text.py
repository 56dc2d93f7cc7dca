"""Files as bytes and as text: unpacking, size limits and encodings."""

import codecs
import gzip
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import psutil

from soilens.errors import InputError, InputWarning

MAX_FILE_BYTES = 1_000_000_000
ZIP_MARK = b"PK\x03\x04"
_GZIP_MARK = b"\x1f\x8b"
_DATASET_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"GRIB\0")
_MEMORY_PER_BYTE = 10  # of a table while it is read
_PART_OF_WORKBOOK = re.compile(r"xl/|\[Content_Types]|mimetype$")
# The names of what comes with a download, the surest first: hidden files, documents, notes, and lists of stations
_DESCRIPTIONS = (
    re.compile(r"^\.|\.(html?|pdf|xml|json|md|docx?|png|jpg)$", re.IGNORECASE),
    re.compile(r"metad|read.?me|lisez|licen[cs]e|legend|citation|(?<![a-z])(meta|notes?|info)(?![a-z])", re.IGNORECASE),
    re.compile(r"^(stations|sources|elements)\.", re.IGNORECASE),
)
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
    """The content of a file, unpacked if it is gzipped or is the only table in a zip archive."""
    try:
        check_size(path.stat().st_size, path.name)
        if not path.is_file():
            raise InputError(f"{path} is not a file")
        return _unpacked(path.read_bytes(), path.name)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from error


def _unpacked(data: bytes, name: str) -> bytes:
    """A workbook, which is a zip archive too, stays as it is."""
    if data.startswith(_GZIP_MARK):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        check_size(len(data), name)
    elif data.startswith(ZIP_MARK):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [member for member in archive.infolist() if not member.is_dir()]
        check_size(sum(member.file_size for member in members), name)
        names = [member.filename for member in members]
        if not any(_PART_OF_WORKBOOK.match(member) for member in names):
            data = archive.read(_only_table(names, name))
    return data


def _only_table(members: list[str], name: str) -> str:
    """The one file of an archive that does not merely describe the others."""
    tables = members
    for description in _DESCRIPTIONS:
        tables = [member for member in tables if not description.search(member.rpartition("/")[2])] or tables
    if len(tables) != 1:
        listed = ", ".join(tables[:10]) or "nothing"
        raise InputError(f"{name} is no zip archive of one table, but holds {listed}; unpack it, and name one file")
    return tables[0]


def check_size(size: int, name: str) -> None:
    """Refuse a text of so many bytes if it is over the limit, or would not fit in memory as a table."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_FILE_BYTES:,} bytes; split it, or use NetCDF or Zarr"
        )
    if size > 10_000_000 and size * _MEMORY_PER_BYTE > psutil.virtual_memory().total:
        raise InputError(f"{name} holds {size:,} bytes, too much for this machine's memory; split it, or use NetCDF")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Bytes as text, with lines ending in ``\\n`` and each accented letter as one character."""
    if data.startswith(_DATASET_MARKS):
        raise InputError(f"{name} holds a NetCDF or GRIB file; unpack it, or convert it to NetCDF")
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _as_utf8_or_windows(data, name)
    except LookupError:
        raise InputError(f"{name}: '{encoding}' is not an encoding; write it like utf-8 or cp1250") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding} text ({error}); set `encoding`, or save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # a byte order mark; padding, and the end mark of DOS
    if text.endswith(("\x1a\n", "\x1a\r\n")):  # which an editor has given a line end
        text = text.rstrip("\x1a\r\n")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte order mark says so or every other byte is 0."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _as_utf8_or_windows(data: bytes, name: str) -> str:
    """UTF-8, with Windows-1252 for each byte that is not: a file that two editors saved may have both."""
    with suppress(UnicodeDecodeError):
        return data.decode()
    text = data.decode(errors="surrogateescape")  # keeps each such byte b as the character 0xDC00 + b
    # Western words do not have three accented letters in a row, but other scripts read as Western do.
    run = re.search(rb"[\x80-\xff]{3}", data)
    if run and re.search("[\udc80-\udcff]{2}", text) and b"\0" not in data:
        sample = data[run.start() : run.start() + 12].decode("cp1252", "replace").partition("\n")[0]
        problem = f"is not UTF-8, and is read as Windows-1252 ('{sample}')"
        warnings.warn(f"{name} {problem}; if that is wrong, set `encoding` or save it as UTF-8", InputWarning, 2)
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def folded(name: object) -> str:
    """A name without the differences that people do not see: case, spaces, underscores and Unicode form."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", str(name))).casefold()
