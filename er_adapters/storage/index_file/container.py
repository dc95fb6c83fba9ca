"""The layout of an .erx file: a header and named arrays, memory-mapped and checksummed.

    8 bytes   magic
    uint32    format version
    uint32    length of the header
    uint32    CRC-32 of the header
    header    JSON, in UTF-8; its "arrays" give each array's type, length, place, and the CRC-32 of each chunk
    arrays    little-endian, each at a multiple of 64 bytes from the end of the padded header

A chunk is checked when it is first needed, so opening a large file reads little of it.
"""

import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import gather
from er_adapters.storage.output.atomic import replacing

MAGIC = b"\x89ERX\r\n\x1a\n"
VERSION = 3  # the latest. A file has the earliest that can hold its contents.
CHUNK_BYTES = 1 << 18

_PREFIX = struct.Struct("<8sIII")
_ALIGNMENT = 64
_TYPES = ("|u1", "|i1", "<i4", "<i8", "<f4", "<f8")


class Contents(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]
    version: int


def _padded(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


def is_within(array: np.ndarray, low: int, high: int) -> bool:
    return not len(array) or bool(array.min() >= low and array.max() < high)


def _chunks(array: np.ndarray) -> list[np.ndarray]:
    raw = array.view(np.uint8)
    return [raw[at : at + CHUNK_BYTES] for at in range(0, len(raw), CHUNK_BYTES)]


def size_bound(header: dict[str, Any], sizes: list[int]) -> int:
    """At least the size of a file with this header and arrays of these sizes."""
    return len(json.dumps(header)) + 512 + sum(size + 160 + 9 * (size // CHUNK_BYTES) for size in sizes)


def write_container(
    path: str | os.PathLike[str], header: dict[str, Any], arrays: dict[str, np.ndarray], version: int = 1
) -> None:
    listed, place = {}, 0
    arrays = {name: np.ascontiguousarray(array, array.dtype.newbyteorder("<")) for name, array in arrays.items()}
    for name, array in arrays.items():
        sums = "".join(f"{zlib.crc32(chunk.data):08x}" for chunk in _chunks(array))
        listed[name] = {"type": array.dtype.str, "length": len(array), "place": place, "crc32": sums}
        place += _padded(array.nbytes)
    text = json.dumps(header | {"arrays": listed}).encode()
    text = text.ljust(_padded(_PREFIX.size + len(text)) - _PREFIX.size)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(_PREFIX.pack(MAGIC, version, len(text), zlib.crc32(text)) + text)
        for array in arrays.values():
            for chunk in _chunks(array):
                file.write(chunk.data)
            file.write(bytes(_padded(array.nbytes) - array.nbytes))


class Container:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        try:
            with open(path, "rb") as file:  # noqa: PTH123
                self.size = os.fstat(file.fileno()).st_size
                text = self._read_header(file)
                # Copy-on-write pages never reach the file, and give kernels the writable arrays they compiled for.
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        except OSError as error:
            raise InputError(f"Cannot open {self.path}: {error.strerror}. Check the path.") from error
        self._origin = _PREFIX.size + len(text)
        try:
            self.header: dict[str, Any] = json.loads(text)
            self._arrays = {name: self._view(**entry) for name, entry in self.header["arrays"].items()}
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise self.damaged("it is cut short, or its header is not valid") from error
        if self._origin + sum(_padded(array.nbytes) for array in self._arrays.values()) != self.size:
            raise self.damaged("its size is not the one that its header gives")
        self._unchecked = {name: np.ones(-(-a.nbytes // CHUNK_BYTES), np.bool_) for name, a in self._arrays.items()}

    def _read_header(self, file: Any) -> bytes:
        prefix = file.read(_PREFIX.size)
        if not prefix or not MAGIC.startswith(prefix[: len(MAGIC)]):
            raise InputError(f"{self.path} is not an index file. Build one with `er index build`.")
        if len(prefix) < _PREFIX.size:
            raise self.damaged("it is cut short")
        _, version, length, checksum = _PREFIX.unpack(prefix)
        self.version: int = version
        if version > VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this release reads up to {VERSION}. "
                "Upgrade er-adapters, or build the index again."
            )
        text: bytes = file.read(min(length, self.size))
        if version < 1 or len(text) != length or zlib.crc32(text) != checksum:
            raise self.damaged("its header is cut short, or fails its checksum")
        return text

    def _view(self, type: str, length: int, place: int, crc32: str) -> np.ndarray:
        if type not in _TYPES or length < 0 or place < 0 or place % _ALIGNMENT or not isinstance(crc32, str):
            raise ValueError(type)
        return np.frombuffer(self._map, type, length, self._origin + place)

    def damaged(self, how: str) -> InputError:
        return InputError(
            f"The index {self.path} is damaged: {how}. Copy it again, or rebuild it with `er index build`."
        )

    @contextmanager
    def expecting_sense(self) -> Iterator[None]:
        """Around code that interprets the contents, which can pass their checksums and still be nonsense."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, IndexError, ArithmeticError, RecursionError) as error:
            raise self.damaged("its parts do not fit together") from error

    def unchecked(self, name: str) -> np.ndarray:
        """An array of which the caller will `check` each chunk that it reads."""
        return self._arrays[name]

    def checked(self, name: str) -> np.ndarray:
        self.check(name)
        return self._arrays[name]

    def check_ranges(self, name: str, starts: np.ndarray, ends: np.ndarray) -> None:
        """The chunks under some ranges of an array's items."""
        if not self.fully_checked(name):
            array = self._arrays[name]
            starts, ends = (np.clip(np.asarray(at, np.int64), 0, len(array)) * array.itemsize for at in (starts, ends))
            first, last = starts // CHUNK_BYTES, (ends - 1) // CHUNK_BYTES
            self.check(name, gather(first, np.where(ends > starts, last - first + 1, 0)))

    def part(self, name: str, start: int, end: int) -> np.ndarray:
        array = self._arrays[name]
        chunks = range(start * array.itemsize // CHUNK_BYTES, (end * array.itemsize - 1) // CHUNK_BYTES + 1)
        if self._unchecked[name][chunks.start : chunks.stop].any():
            self.check(name, np.array(chunks))
        return array[start:end]

    def typed(self, name: str, dtype: str) -> np.ndarray:
        return self.checked(name).astype(dtype, casting="no", copy=False)

    def fully_checked(self, name: str) -> bool:
        return not self._unchecked[name].any()

    def check(self, name: str, chunks: np.ndarray | None = None) -> None:
        raw, pending = self._arrays[name].view(np.uint8), self._unchecked[name]
        sums = self.header["arrays"][name]["crc32"]
        for chunk in (np.flatnonzero(pending) if chunks is None else np.unique(chunks[pending[chunks]])).tolist():
            found = zlib.crc32(raw[chunk * CHUNK_BYTES : (chunk + 1) * CHUNK_BYTES].data)
            if f"{found:08x}" != sums[8 * chunk : 8 * chunk + 8]:
                raise self.damaged(f"its array {name!r} fails its checksum")
            pending[chunk] = False
