"""Compressed files and archives, unpacked only as far as the limits allow."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.record import Record

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BLOCK = 1 << 22
_ROW_END = re.compile(rb"(?s:.*)</(?:\w+:)?(?:table-)?row>")
_ROW = re.compile(rb"</(?:\w+:)?(?:table-)?row>")
_CELL = re.compile(rb"<(?:\w+:)?(?:c|si|(?:covered-)?table-cell)[ />]")


def is_compressed(data: bytes) -> bool:
    return any(re.match(mark, data) for mark in _OPENERS)


def uncompressed_name(name: str) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", name)


def inflated(data: bytes, record: Record) -> Iterator[bytes]:
    """What a gzip, bzip2 or xz file holds, block by block."""
    size = 0
    with next(opener for mark, opener in _OPENERS.items() if re.match(mark, data))(io.BytesIO(data)) as stream:
        while block := stream.read(_BLOCK):
            check_limit("bytes when unpacked", size := size + len(block), record)
            yield block


def opened_archive(data: bytes, record: Record) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_limit("bytes when unpacked", sum(part.file_size for part in archive.infolist()), record)
    return archive


def xml_blocks(archive: zipfile.ZipFile, name: str, record: Record) -> Iterator[bytes]:
    """A part of a workbook in blocks of whole rows, which applies the limits before the slow parse."""
    rows = cells = 0
    rest = b""
    with archive.open(name) as stream:
        while block := stream.read(_BLOCK):
            if b"<!ENTITY" in (rest[-8:] + block).replace(b"\0", b""):
                raise record.refusal("it defines XML entities, which can swell without limit. Save it again.")
            new_rows, new_cells = len(_ROW.findall(block)), len(_CELL.findall(block))
            if "sharedStrings" not in name:
                check_limit("columns", new_cells // (new_rows + 1), record)
            check_limit("rows", rows := rows + new_rows, record)
            check_limit("cells", cells := cells + new_cells, record)
            end = whole.end() if (whole := _ROW_END.match(block)) else max(block.rfind(b"<"), 0)
            yield rest + block[:end]
            rest = block[end:]
    yield rest
