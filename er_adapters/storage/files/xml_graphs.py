"""GraphML and GEXF, streamed through expat, which gives line numbers and builds no tree."""

import re
from typing import Any
from xml.parsers import expat

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import Mapping
from . import limits
from .elements import Elements
from .parsed import Attributes, Parsed
from .text import Text

_OPENING = re.compile(r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html)\b)", re.IGNORECASE)


def is_xml(text: Text) -> bool:
    return bool(_OPENING.match(text.start))


def read_xml(text: Text, mapping: Mapping) -> Parsed:
    if re.match(r"(<\?xml[^>]*>\s*)?<(!DOCTYPE\s+)?html", text.start, re.IGNORECASE):
        raise InputError(f"{text.name} is a web page, not a graph. Download the raw file instead.")
    reader = _XmlReader(text, mapping)
    reader.parse()
    parsed = reader.elements.parsed()
    parsed.facts["format"] = "GEXF" if reader.root == "gexf" else "GraphML"
    return parsed


class _XmlReader:
    def __init__(self, text: Text, mapping: Mapping) -> None:
        self._text, self._weighted = text, mapping.weight is not None
        self.elements = Elements(text.name, mapping, text.place)
        self.root = ""
        self._path: list[str] = []
        self._open: list[tuple[dict[str, str], Attributes, int]] = []
        self._names: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        self._declared: tuple[list[str], str] = [], ""
        self._attribute_class = "node"
        self._value: list[str] = []
        self._key = ""
        self._graphs = self._skipped_lines = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.EntityDeclHandler = self._refuse_entity

    def parse(self) -> None:
        begun = False
        try:
            for chunk in self._text.chunks():
                if not begun:  # XML allows nothing before its declaration, but pasted text often has a blank line.
                    bare = chunk.lstrip()
                    self._skipped_lines += chunk.count(b"\n", 0, len(chunk) - len(bare))
                    chunk, begun = bare, bool(bare)
                self._parser.Parse(chunk)
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(
                f"The XML is not valid: {expat.ErrorString(error.code)} at column {error.offset + 1} "
                f"({self._text.place(error.lineno + self._skipped_lines)}). Correct it, or export it again."
            ) from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _error(self, cause: str, fix: str) -> InputError:
        return InputError(f"{cause} ({self._text.place(self._line)}). {fix}.")

    def _refuse_entity(self, *_: Any) -> None:
        raise self._error("The XML defines entities, which can expand without limit", "Write them out in full")

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        parent = self._path[-1] if self._path else ""
        # A drawing program's own markup inside a value is not part of the graph.
        self._path.append("foreign" if parent in ("data", "foreign") else tag)
        limits.check_nesting(len(self._path), self._text.name)
        tag = self._path[-1]
        if tag in ("node", "edge"):
            self._open.append((given, dict(self._defaults[tag]), self._line))
        elif tag in ("data", "default"):
            self._value, self._key = [], given.get("key", "")
        elif tag == "attvalue" and self._path[-3:-2] in (["node"], ["edge"]):
            self._set(self._path[-3], given.get("for", given.get("id", "")), given.get("value"))
        elif not parent:
            self.root = tag
            if tag not in ("graphml", "gexf"):
                raise self._error("This XML is neither GraphML nor GEXF", "Export the graph as one of those, or as CSV")
        else:
            self._start_declaration(tag, given)

    def _start_declaration(self, tag: str, given: dict[str, str]) -> None:
        if tag == "attributes":
            self._attribute_class = given.get("class", "node")
        elif tag in ("key", "attribute"):
            scope = given.get("for", "all") if tag == "key" else self._attribute_class
            key = given.get("id", "")
            name = given.get("attr.name") or given.get("title") or key
            self._declared = [kind for kind in self._defaults if scope in (kind, "all")], name
            self._names |= {(kind, key): name for kind in self._declared[0]}
        elif tag == "hyperedge":
            raise self._error("A hyperedge has no resistance", "Replace it with edges, or remove it")
        elif tag == "graph" and len(self._path) == 2:
            self._graphs += 1
            if self._graphs > 1:
                raise self._error("A second graph begins", "Save the one you mean in a file of its own")

    def _characters(self, content: str) -> None:
        if self._path[-1] in ("data", "default"):
            self._value.append(content)

    def _set(self, kind: str, key: str, value: str | None) -> None:
        self._open[-1][1][self._names.get((kind, key), key)] = value

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if tag == "data" and self._path[-1] in ("node", "edge"):
            self._set(self._path[-1], self._key, "".join(self._value).strip())
        elif tag == "default":
            for kind in self._declared[0]:
                self._defaults[kind][self._declared[1]] = "".join(self._value).strip()
        elif tag in ("node", "edge"):
            given, attributes, line = self._open.pop()
            if self.root == "gexf":  # It has these as XML attributes, and leaves out a weight of 1.
                implied: Attributes = {"weight": "1"} if tag == "edge" and self._weighted else {}
                attributes = implied | {name: given[name] for name in ("label", "weight") if name in given} | attributes
            if tag == "node":
                self.elements.add_node(given.get("id"), attributes, line)
            else:
                self.elements.add_edge(given.get("source"), given.get("target"), attributes, line)
