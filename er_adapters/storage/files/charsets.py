"""Which encoding a text file is in: what it marks, what the user says, UTF-8 if it is valid, and only then a guess."""

import codecs
import re

from er_adapters.core.errors import InputError
from .source import ByteSource

_CHUNK = 4 << 20
_SAMPLE_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_WESTERN = ("cp1252", "mac-roman", "latin-1")
_CODE_PAGES = (*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949)), "koi8_r")
_CODE_PAGES += ("euc_jp", "gb18030", "big5", "mac_roman")


def marked_encoding(source: ByteSource) -> tuple[str | None, int]:
    """The encoding that the first bytes show, and the length of the byte-order mark."""
    start = source.read(0, 4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, len(mark)
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be", 0
    return None, 0


def declared_encoding(source: ByteSource) -> str | None:
    """An XML declaration that we could read as ASCII cannot truly be in UTF-16."""
    declared = _DECLARED.match(source.read(0, 1024))
    try:
        name = checked_encoding(declared[1].decode()) if declared else "utf"
    except InputError:
        return None
    return None if name.startswith("utf") else name


def checked_encoding(name: str) -> str:
    try:
        "".encode(name)  # Unlike a look-up, this refuses codecs such as base64.
        found = codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        found = "undefined"
    if found in ("undefined", "idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"):
        raise InputError(f"{name!r} is not a text encoding. Use one such as encoding='cp1252' or 'utf-16'.")
    return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(found, found)


def is_utf8(source: ByteSource) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in source.chunks(_CHUNK):
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
        decoder.decode(b"", True)
    except UnicodeDecodeError:
        return False
    return True


def guess_code_page(source: ByteSource) -> tuple[str, str] | None:
    """A code page and a line as it reads in it, or None if the file is partly UTF-8.

    A wrong code page misspells ids, but alike on every line. A mixture would make two nodes of one.
    """
    lines = _unusual_lines(source)
    sample = b"\n".join(lines)
    lenient = sample.decode("utf-8", "replace")
    broken = lenient.count("\ufffd")
    whole = len(re.findall(r"[^\x00-\x7f]", lenient)) - broken
    if whole >= broken:
        return None
    encoding = _likeliest(sample)
    if whole and encoding in _WESTERN:
        return None
    return encoding, lines[0].decode(encoding, "replace")


def _unusual_lines(source: ByteSource) -> list[bytes]:
    """Lines that are not ASCII, from all through the file."""
    found: list[bytes] = []
    share = max(2048, _SAMPLE_BYTES * _CHUNK // max(source.size, _CHUNK))
    for chunk in source.chunks(_CHUNK):
        if not chunk.isascii():
            lines = [line for line in chunk.splitlines() if not line.isascii()]
            step = 1 + sum(map(len, lines)) // share
            found += [line[:_SAMPLE_BYTES] for line in lines[::step]]
    return found


def _likeliest(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    western = next(name for name in _WESTERN if "\ufffd" not in sample.decode(name, "replace"))
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    accents_only = sum(runs) < 1.5 * len(runs)
    # Symbols between letters are how the accents of another alphabet look in a western code page.
    stray = re.search(r"[a-z][\x80-\x9f¡-³µ¶¸-¿×÷ŽšŠ‡ˆ‰‹][a-z]", sample.decode(western))
    if accents_only and not stray:
        return western
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return codecs.lookup(best.encoding).name if best else western
