"""A text file as UTF-8, in numbered blocks and lines. A line ends in LF, CRLF or CR."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.storage.raster import geotiff
from . import charsets, limits
from .source import ByteSource

BLOCK_BYTES = 2 << 20
SMALL_BLOCK_BYTES = 1 << 16
# What surrounds a value without being part of it: spaces, stray byte-order marks and DOS's end-of-file mark.
PADDING = " \t\xa0\u2007\u2009\u202f\u3000\u200b\ufeff\x0c\x1a"
BLANK = PADDING + "\r\n"

HEAD_LINES, _HEAD_BYTES = 500, 1 << 20
_SHOWN = 120
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
# ERDAS, NetCDF, HDF4, JPEG 2000, Surfer, R's raster, IDRISI, ENVI, ESRI's bands, GDAL's VRT and PCRaster.
_RASTER_OPENING = re.compile(
    rb"EHFA_HEADER_TAG|CDF[\x01\x02\x05]|\x0e\x03\x13\x01|\0\0\0\x0cjP  |DSAA\s*\n|DS[BR]B.\0|\[general\]\s*\n"
    rb"|file format : (?i:idrisi)|ENVI\s*\n\w[\w ]*=|BYTEORDER +[IM]\s*\n|<VRTDataset|RUU CROSS SYSTEM MAP",
    re.DOTALL,
)
_RASTER_SUFFIXES = (
    ".img", ".rst", ".bil", ".bip", ".bsq", ".flt", ".grd", ".gri", ".nc", ".nc4", ".sdat", ".adf", ".hgt", ".dem",
    ".jp2", ".ecw", ".sid", ".kea", ".grib", ".grb", ".grib2", ".envi", ".hdf",
)  # fmt: skip
_RASTER_HEADERS = (".hdr", ".rdc", ".sgrd")


class Text:
    """With `prefer_utf8`, the encoding given applies only to a file that is not valid UTF-8."""

    def __init__(self, source: ByteSource, encoding: str | None, prefer_utf8: bool = False) -> None:
        self.source, self.name = source, source.name
        given = None if encoding is None else charsets.checked_encoding(encoding)
        marked, self._mark_length = charsets.marked_encoding(source)
        self.encoding = marked or given or charsets.declared_encoding(source) or "utf-8"
        self._known_utf8 = False
        if not self.encoding.startswith(("utf-16", "utf-32")):
            _refuse_other_raster(source)
            _refuse_binary(source.read(0, 4096), self.name)
        if not marked and (prefer_utf8 or (not given and self.encoding == "utf-8")):
            if charsets.is_utf8(source):
                self.encoding, self._known_utf8 = "utf-8", True
            elif not given and (guess := charsets.guess_code_page(source)):
                self.encoding, example = guess
                notify(
                    f"{self.name} is not UTF-8, and is read as {self.encoding}, as in: {shorten(example)}. "
                    "If that looks wrong, name the code page, as in encoding='cp1250'."
                )
        if marked:
            _refuse_binary(self.start.encode(), self.name)

    @cached_property
    def start(self) -> str:
        """The first characters, however long the first line is."""
        return self.source.read(self._mark_length, SMALL_BLOCK_BYTES).decode(self.encoding, "replace").lstrip(BLANK)

    @cached_property
    def head(self) -> list[tuple[int, str]]:
        """The first lines that are not blank, stripped."""
        head, size, rows = [], 0, 0
        for number, line in self.filled_lines():
            head.append((number, line))
            size, rows = size + len(line), rows + (line[0] not in "#%c")
            if rows >= HEAD_LINES or size >= _HEAD_BYTES:
                break
        return head

    def chunks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Valid UTF-8, cut anywhere."""
        if self._known_utf8:
            yield from self.source.chunks(size)
            return
        decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            for chunk in self.source.chunks(size, self._mark_length):
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", True).encode()
        except UnicodeError:
            raise InputError(
                f"The text is not valid {self.encoding} ({self._first_undecodable()}), and may mix two encodings. "
                "Retype that line, or name the file's encoding, as in encoding='cp1252'."
            ) from None

    def whole(self) -> str:
        return b"".join(self.chunks()).decode()

    def blocks(self, first: int = 1, size: int = BLOCK_BYTES) -> Iterator[tuple[int, bytes]]:
        """Whole lines from line `first` on, each block with the number of its first line."""
        for number, block in numbered_blocks(self.chunks(size), 1, self.name):
            if number >= first:
                yield number, block
            elif number + count_lines(block) > first:
                yield first, _without_lines(block, first - number)

    def lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """Numbered lines, with their ends."""
        for number, block in self.blocks(first, SMALL_BLOCK_BYTES):
            yield from enumerate(map(bytes.decode, block.splitlines(keepends=True)), number)

    def filled_lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """Numbered lines that are not blank, stripped."""
        for start, block in self.blocks(first, SMALL_BLOCK_BYTES):
            for number, line in enumerate(() if block.isspace() else block.splitlines(), start):
                if stripped := line.decode().strip(PADDING):
                    yield number, stripped

    def place(self, number: int) -> str:
        """The file, a line's number and its text, for a message."""
        try:
            line = next(self.lines(number), (number, ""))[1]
        except InputError:  # XML and JSON may be one line of any length.
            line = "..."
        return f"{self.name}, line {number}: {shorten(line)}"

    def locator(self, lines: Sequence[int] | np.ndarray) -> Callable[[int], str]:
        """The place of each row, given the line that it stands on."""
        return lambda row: self.place(int(lines[row]))

    def _first_undecodable(self) -> str:
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        chunks = (decoder.decode(chunk).encode() for chunk in self.source.chunks(BLOCK_BYTES, self._mark_length))
        for start, block in numbered_blocks(chunks, 1, self.name):
            for number, line in enumerate(block.splitlines() if "\ufffd".encode() in block else (), start):
                if "\ufffd" in line.decode():
                    return f"{self.name}, line {number}: {shorten(line.decode())}"
        return f"{self.name}, at its end"


def shorten(line: str) -> str:
    line = line.strip(" \r\n")
    shown = "".join(c if c.isprintable() or c == "\t" else repr(c)[1:-1] for c in line[:_SHOWN])
    return shown + "..." * (len(line) > _SHOWN)


def count_lines(block: bytes) -> int:
    codes = np.frombuffer(block, np.uint8)
    feeds = codes == 10
    count = np.count_nonzero(feeds)
    if b"\r" in block:
        returns = codes == 13
        count += np.count_nonzero(returns) - np.count_nonzero(returns[:-1] & feeds[1:])
    return int(count)


def numbered_blocks(chunks: Iterable[bytes], number: int, name: str) -> Iterator[tuple[int, bytes]]:
    """Cut again at line ends. Every block ends in one."""
    waiting: list[bytes | memoryview] = []
    length = 0
    for chunk in chunks:
        # A CR at the very end may be half of a CRLF.
        cut = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r", 0, -1) + 1)
        if cut:
            block = b"".join([*waiting, memoryview(chunk)[:cut]])
            waiting, length = [], 0
            yield number, block
            number += count_lines(block)
        waiting.append(chunk[cut:])
        length += len(chunk) - cut
        if length > limits.LINE_BYTES:
            raise InputError(
                f"{name}, line {number} is longer than the limit of {limits.LINE_BYTES >> 20} MiB. "
                "Check that this is the right file, and that it has line ends."
            )
    if length:
        yield number, b"".join([*waiting, b"\n"])


def _without_lines(block: bytes, count: int) -> bytes:
    start = 0
    for _, end in zip(range(count), re.finditer(rb"\r\n?|\n", block), strict=False):
        start = end.end()
    return block[start:]


def _refuse_other_raster(source: ByteSource) -> None:
    """Many are bare numbers, which only the name gives away. Lines of text under such a name are still read."""
    start = source.read(0, 4096)
    is_raw = source.suffix in _RASTER_SUFFIXES and (_CONTROL_BYTES.search(start) or not re.search(rb"[\r\n]", start))
    if is_raw or source.suffix in _RASTER_HEADERS or _RASTER_OPENING.match(start):
        data = "FILE" if source.suffix in _RASTER_HEADERS else source.name
        raise InputError(
            f"{source.name} looks like {'the header of ' * (data == 'FILE')}a raster in a format that er does "
            f"not read. Convert it to a GeoTIFF, as with `gdal_translate {data} map.tif`."
        )


def _refuse_binary(start: bytes, name: str) -> None:
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or a password-protected Excel file. Save it as plain xlsx or CSV.")
    if start.startswith(geotiff.OPENINGS):
        raise InputError(f"{name} is a TIFF raster. It can be the graph, or the sites on a raster, but not this.")
    if start.startswith(b"%PDF-") or len(_CONTROL_BYTES.findall(start)) > 2 + len(start) / 25:
        raise InputError(f"{name} is not text, nor a binary format that er reads. Save its edges as CSV.")
