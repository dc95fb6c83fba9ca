"""The picture of a current, as SVG and HTML."""

from html.parser import HTMLParser

import pytest

import er_adapters as er
from tests.core.quantities.helpers import PAW
from tests.support.oracles import grid_edges
from .pictures import drawn


def test_a_hub_stays_compact():
    spokes = range(2, 5002)
    explanation = er.connect([(0, spoke) for spoke in spokes] + [(spoke, 1) for spoke in spokes]).explain(0, 1)
    assert len(explanation) == 40
    assert float(drawn(explanation, "svg")[0].get("height")) < 900
    assert any(text.text.endswith(" more") for text in drawn(explanation, "text"))


def test_long_paths_stay_compact():
    explanation = er.connect(grid_edges(3, 400)).explain(0, 1199)
    assert float(drawn(explanation, "svg")[0].get("width")) < 2000
    assert any(text.text.endswith(" hops") for text in drawn(explanation, "text"))


class Tags(HTMLParser):
    def __init__(self, document):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), []
        self.feed(document)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text.append(data)


def test_names_with_markup_stay_text():
    names = ["<script>alert(1)</script>", '"><img src=x onerror=1>', "</title></svg>&amp;]]>", "nul\0 \u202eé漢"]
    explanation = er.connect([(names[a], names[b]) for a, b in ((0, 1), (1, 2), (2, 0), (2, 3))]).explain(*names[::3])
    plain = Tags(er.connect(PAW).explain("a", "d").to_html())
    for document in (explanation.to_html(), explanation.to_svg(), explanation._repr_html_()):
        parsed = Tags(document)
        assert parsed.tags <= plain.tags and parsed.attributes <= plain.attributes
    assert not plain.tags & {"script", "link", "img", "image"} and not plain.attributes & {"src", "href"}
    assert set(names[:3]) <= set(Tags(explanation.to_html()).text)
    assert any(title.text.startswith(names[2]) for title in drawn(explanation, "title"))


def test_write(tmp_path):
    explanation = er.connect(PAW).explain("a", "d")
    for name, start in (("a.html", "<!DOCTYPE html>"), ("a.SVG", "<svg"), ("a.csv", "source,target,current")):
        explanation.write(tmp_path / name)
        assert (tmp_path / name).read_text(encoding="utf-8").startswith(start)
    with pytest.raises(er.InputError, match="Cannot write"):
        explanation.write(tmp_path / "missing" / "a.svg")
