"""GML: nested lists of keys and values. Nodes go by their labels."""

import html
import re
from collections.abc import Callable, Iterator

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import Mapping
from . import limits
from .elements import Elements
from .parsed import Attributes, Parsed
from .text import PADDING, Text

_OPENING = re.compile(r'(?:#[^\r\n]*[\r\n]\s*|\w+[ \t]+(?:"[^"]*"|[\w.]+)\s+){0,200}?graph\s*\[', re.IGNORECASE)
_TOKEN = re.compile(rf'"[^"]*"|[][]|#[^\r\n]*|[^]["\r\n{PADDING}]+|"')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,30});")


def is_gml(text: Text) -> bool:
    return bool(_OPENING.match(text.start))


def read_gml(text: Text, mapping: Mapping) -> Parsed:
    """NetworkX's reader refuses repeated edges, shared labels and accents, all of which published files have."""
    content = text.whole()

    def place(offset: int) -> str:
        breaks = content.count("\n", 0, offset) + content.count("\r", 0, offset) - content.count("\r\n", 0, offset)
        return text.place(breaks + 1)

    elements = Elements(text.name, mapping, place, key="label")
    path: list[str] = []
    attributes: Attributes = {}
    start = graphs = 0
    for key, value, offset in _entries(content, place):
        if value == "[":
            path.append(key.lower())
            limits.check_nesting(len(path), text.name)
            graphs += path == ["graph"]
            if graphs > 1:
                raise InputError(
                    f"A second graph begins ({place(offset)}). Save the one you mean in a file of its own."
                )
            if len(path) == 2:
                attributes, start = {}, offset
        elif value == "]":
            if not path:
                raise InputError(f"A bracket closes nothing ({place(offset)}). Remove it.")
            if path == ["graph", "node"]:
                elements.add_node(attributes.pop("id", None), attributes, start)
            elif path == ["graph", "edge"]:
                elements.add_edge(attributes.pop("source", None), attributes.pop("target", None), attributes, start)
            path.pop()
        elif len(path) == 2:
            if key in attributes and key in ("id", "source", "target"):
                raise InputError(f"One element has {key} twice ({place(offset)}). Check its brackets.")
            attributes[key] = _ENTITY.sub(_unescape, value[1:-1]) if value[0] == '"' else value
        if len(path) > 2 and value == "[" and path[-1] in ("node", "edge"):
            raise InputError(f"A {path[-1]} stands inside another element ({place(offset)}). Check the brackets above.")
    if path:
        raise InputError(f"{text.name} ends before its brackets close. If it is cut short, fetch it again.")
    return elements.parsed()


def _unescape(entity: re.Match[str]) -> str:
    if entity[1][0] != "#":
        return html.unescape(entity[0])
    code = int(entity[1][2:], 16) if entity[1][1] in "xX" else int(entity[1][1:])
    return chr(code) if code <= 0x10FFFF else entity[0]


def _entries(content: str, place: Callable[[int], str]) -> Iterator[tuple[str, str, int]]:
    """Each key with its value and offset. A list opens with the value `[`, and closes with `]` under no key."""
    key, offset = None, 0
    for match in _TOKEN.finditer(content):
        token = match[0]
        if token[0] == "#":
            continue
        if key is not None and token not in ("]", '"'):
            yield key, token, offset
            key = None
        elif key is None and token == "]":
            yield "", token, match.start()
        elif key is None and _KEY.fullmatch(token):
            key, offset = token, match.start()
        else:
            raise InputError(
                f"Expected a {'key' if key is None else 'value'}, not {token[:40]!r} ({place(match.start())}). "
                "Check the quotes and brackets there."
            )
    if key is not None:
        raise InputError(f"The last key has no value ({place(offset)}). If the file is cut short, fetch it again.")
