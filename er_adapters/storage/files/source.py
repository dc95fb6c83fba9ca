"""The bytes of a file, a pipe or standard input, with compression and archives taken off."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import listing
from . import limits

FileName = str | os.PathLike[str]

_CHUNK = 1 << 20
_SPOOL_IN_MEMORY = 16 << 20
_CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_PACKED_SUFFIX = re.compile(r"\.(gz|gzip|xz|bz2|zst)$", re.IGNORECASE)
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.][^/]*$|Thumbs\.db$)")
_COMPANION = re.compile(
    r"(^|/)(readme|licen[cs]e|citation|meta\.|ent\.)[^/]*$|\.(html?|md|pdf|png|jpg|bib)$"
    r"|\.(prj|tfw|tifw|wld|msk|ovr|(aux|asc|tiff?)\.xml|vat\.(dbf|cpg))$",  # of a raster
    re.IGNORECASE,
)
_DAMAGE = (
    OSError, EOFError, ValueError, RuntimeError, OverflowError,
    zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError,
)  # fmt: skip


@dataclass
class ByteSource:
    """Plain, seekable bytes. `package` is "xlsx" or "npz" for a zip that is a format in itself.

    `members` are all the files of the archive at `path`, if `member` is one of them.
    """

    file: IO[bytes]
    name: str
    inner_name: str
    wrappers: list[str] = field(default_factory=list)
    member: str | None = None
    package: str | None = None
    path: FileName | None = None
    members: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.file.seek(0, os.SEEK_END)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.inner_name).suffix.lower()

    def read(self, start: int, count: int) -> bytes:
        self.file.seek(start)
        return self.file.read(count)

    def chunks(self, size: int, start: int = 0) -> Iterator[bytes]:
        """Several of these may be under way at once."""
        while chunk := self.read(start, size):
            start += len(chunk)
            yield chunk


def can_reread(path: FileName) -> bool:
    return os.fspath(path) != "-" and Path(path).is_file()


@contextmanager
def open_source(path: FileName, member: str | None = None) -> Iterator[ByteSource]:
    """`member` chooses among the files of an archive."""
    name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    with ExitStack() as stack:
        source = ByteSource(_open_seekable(path, stack), name, Path(path).name, path=path)
        try:
            _unwrap(source, member, stack)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"Cannot unpack {name}: {error}. If it is damaged or cut short, fetch it again; "
                "otherwise unpack it yourself first."
            ) from error
        yield source


def _spool(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY))


def _open_seekable(path: FileName, stack: ExitStack) -> IO[bytes]:
    try:
        if os.fspath(path) == "-":
            if sys.stdin is None:
                raise InputError("There is no standard input to read. Name a file.")
            stream: IO[bytes] = sys.stdin.buffer
        else:
            stream = stack.enter_context(Path(path).expanduser().open("rb"))
            if Path(path).expanduser().is_file():
                return stream
            if Path(path).is_char_device() and not stream.isatty():
                raise InputError(f"{path} is a device. Name a file, or - for standard input.")
        spool = _spool(stack)
        shutil.copyfileobj(stream, spool, _CHUNK)
        return spool
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}. {_suggestion(Path(path))}") from error
    except IsADirectoryError as error:
        raise InputError(f"{path} is a folder. Name a file in it.") from error
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. Check the path.") from error


def _suggestion(path: Path) -> str:
    import difflib

    try:
        close = difflib.get_close_matches(path.name, [entry.name for entry in path.parent.iterdir()][:5000], 1, 0.8)
    except OSError:
        close = []
    return f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."


def _unwrap(source: ByteSource, member: str | None, stack: ExitStack) -> None:
    packed = source.size
    while (wrapper := _wrapper_of(source.read(0, 512))) and source.package is None:
        if len(source.wrappers) == limits.WRAPPERS:
            raise InputError(f"{source.name} is packed more than {limits.WRAPPERS} layers deep. Unpack it first.")
        source.file.seek(0)
        if wrapper == "zip":
            _open_zip(source, member, packed, stack)
        elif wrapper == "tar":
            _open_tar(source, member, packed, stack)
        else:
            _decompress(source, wrapper, packed, stack)


def _wrapper_of(start: bytes) -> str | None:
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if start[257:263] == b"ustar\0" or start[257:265] == b"ustar  \0":
        return "tar"
    return next((codec for codec, (magic, _) in _CODECS.items() if re.match(magic, start)), None)


def _decompress(source: ByteSource, codec: str, packed: int, stack: ExitStack) -> None:
    size, spool = source.size, _spool(stack)
    source.file.seek(0)
    with _CODECS[codec][1](source.file) as stream:
        while chunk := stream.read(_CHUNK):
            spool.write(chunk)
            # Judged against the share read so far, so that a large bomb is refused as quickly as a small one.
            limits.check_expansion(spool.tell(), packed * source.file.tell() / size, source.name)
    source.file.close()
    source.file, source.inner_name = spool, _PACKED_SUFFIX.sub("", source.inner_name)
    source.wrappers.append(codec)


def _open_zip(source: ByteSource, member: str | None, packed: int, stack: ExitStack) -> None:
    with zipfile.ZipFile(source.file) as archive:
        entries = {entry.filename: entry for entry in archive.infolist() if not entry.filename.endswith("/")}
        if "xl/workbook.xml" in entries or (entries and all(name.endswith(".npy") for name in entries)):
            limits.check_expansion(sum(entry.file_size for entry in archive.infolist()), packed, source.name)
            source.package = "xlsx" if "xl/workbook.xml" in entries else "npz"
            return
        if entries.keys() & {"[Content_Types].xml", "mimetype", "Index/Document.iwa"}:
            raise InputError(f"{source.name} is an office document, but not an xlsx workbook. Save it as xlsx or CSV.")
        entry = entries[_choose_member(list(entries), member, source)]
        if entry.flag_bits & 1:
            raise InputError(f"{source.name} is encrypted. Unpack it yourself first.")
        limits.check_expansion(entry.file_size, packed, source.name)
        _enter(source, "zip", entry.filename, archive.open(entry), stack)


def _open_tar(source: ByteSource, member: str | None, packed: int, stack: ExitStack) -> None:
    with tarfile.open(fileobj=source.file, mode="r:") as archive:
        entries = {entry.name: entry for entry in archive if entry.isfile()}
        entry = entries[_choose_member(list(entries), member, source)]
        limits.check_expansion(entry.size, packed, source.name)
        _enter(source, "tar", entry.name, archive.extractfile(entry), stack)


def _enter(source: ByteSource, wrapper: str, member: str, stream: Any, stack: ExitStack) -> None:
    spool = _spool(stack)
    with stream:
        shutil.copyfileobj(stream, spool, _CHUNK)
    source.file, source.inner_name, source.member = spool, member, member
    source.name = f"{member} in {source.name}"
    source.wrappers.append(wrapper)


def _choose_member(names: list[str], wanted: str | None, source: ByteSource) -> str:
    names = [name for name in names if not _LITTER.search(name)]
    source.members = names if source.member is None else []
    if not names:
        raise InputError(f"{source.name} is an archive with no file in it. Fetch it again.")
    if wanted is not None and source.member is None:
        chosen = [name for name in names if name == wanted] or [n for n in names if PurePosixPath(n).name == wanted]
        if len(chosen) != 1:
            raise InputError(f"{source.name} has no single file {wanted!r}. Set table to one of: {listing(names)}.")
        return chosen[0]
    likely = [name for name in names if not _COMPANION.search(name)] or names
    if len(likely) > 1:
        raise InputError(
            f"{source.name} holds several files: {listing(likely)}. Unpack the one you mean or, for a graph, "
            f"choose it, as in table={likely[0]!r}."
        )
    return likely[0]
