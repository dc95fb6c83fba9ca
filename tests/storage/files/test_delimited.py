"""Delimited text as people save and type it."""

import pytest

import er_adapters as er
from .reading import edges, read, refusal

PLAIN = "source,target,weight\nAnn Lee,José,1.5\nJosé,C#,2\nC#,007,1234.5\n"
WEIGHTED = edges(("Ann Lee", "José", 1.5), ("José", "C#", 2), ("C#", "007", 1234.5))
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
PATH = edges((1, 2), (2, 3), (3, 40))

RESAVED = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\xa0234"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": PLAIN.replace("1234.5", '"1234,5"').replace("1.5", '"1,5"'),
    "exponents": PLAIN.replace("1.5", "1.5E+00").replace("1234.5", "1.2345D3"),
    "spaces and quotes": PLAIN.replace(",", "   ").replace("Ann Lee", '"Ann Lee"'),
    "wide gaps": PLAIN.replace(",", "   "),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "padded quotes": "".join('"' + line.replace(",", '" , "') + '"\n' for line in PLAIN.splitlines()),
    "padding": PLAIN.replace(",", " ,\xa0"),
    "comma and tab": PLAIN.replace(",", ",\t"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "CRCRLF": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.rstrip(),
    "DOS end mark": PLAIN + "\x1a",
    "blank rows": "\n\n" + PLAIN.replace("2\n", "2\n  \n,,\n\n") + ",,\n",
    "empty last column": PLAIN.replace("\n", ",\n"),
    "comments": "# made by hand\n" + PLAIN.replace("2\n", "2 # checked\n% a, b, c\n"),
    "commented header": "# " + PLAIN,
    "shouting header": PLAIN.replace("source,target,weight", " SOURCE, Target ,Weight "),
    "reversed columns": "".join(",".join(line.split(",")[::-1]) + "\n" for line in PLAIN.splitlines()),
    "index column": "".join(f"{at or ''},{line}\n" for at, line in enumerate(PLAIN.splitlines())),
    "R row names": "".join(f'"{at}",' * bool(at) + line + "\n" for at, line in enumerate(PLAIN.splitlines())),
    "extra column": PLAIN.replace("\n", ',"a; b,\nc"\n'),
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "code fence": f"```csv\n{PLAIN}```\n",
    "Markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in PLAIN.splitlines()).replace(
        "\n", "\n|---|---|---|\n", 1
    ),
    "no header": PLAIN.partition("\n")[2],
    "UTF-8 mark": PLAIN.encode("utf-8-sig"),
    **{name: PLAIN.replace("\n", "\r\n").encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("way", RESAVED)
def test_a_resaved_file_is_the_same_graph(saved, way):
    seen = read(saved(RESAVED[way]), weight="weight")
    assert (seen.edges, seen.notices) == (WEIGHTED, "")


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n3 40\n",
        "  1   2  \n  2   3\n  3  40\n",
        "1\t2\n2 3\n3 \t 40\n",
        "1\t\t2\n2\t3\n3\t40\n",
        "// my edges\n1 2\n2 3\n// more\n3 40\n",
        "1, 2\n2, 3\n3, 40\n",
        "1 -- 2\n2 -- 3\n3 -- 40\n",
        "1 2 # first\n2 3\n3 40 #last\n",
        "1,2 # first\n2,3\n3,40\n",
        "left right\n1 2\n2 3\n3 40\n",
        "a,b\n1,2\n2,3\n3,40\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,40\n",
        '"","V1","V2"\n"1",1,2\n"2",2,3\n"3",3,40\n',
        "1 2 {}\n2 3 {}\n3 40 {}\n",
        "1,2\n\ufeff2,3\n3,40\n",
    ],
)
def test_ways_to_type_a_path(saved, content):
    seen = read(saved(content))
    assert (seen.edges, seen.notices) == (PATH, "")


@pytest.mark.parametrize(
    "content", ["1 2\t0,5\n2 3\t2\n", "1 2 0,5\n2 3 2,0\n", "1\t2\t0,5\n2\t3\t2\n", "1;2;0,5\n2;3;2,0\n"]
)
def test_a_decimal_comma_is_no_delimiter(saved, content):
    assert read(saved(content), weight=3).edges == edges((1, 2, 0.5), (2, 3, 2))


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("a,b\nb,c\n", ["ab", "bc"]),
        ("a b\nc d\n", ["ab", "cd"]),
        ("a b", ["ab"]),
        ("t,f\nf,y\n", ["tf", "fy"]),
        ("c d\np q\n", ["cd", "pq"]),
        ("u,v\nv,w\n", ["uv", "vw"]),
        ("node1,node2\nnode3,node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("start,end\nend,side\n", [("start", "end"), ("end", "side")]),
        ("the,cat\nfrom,to\nto,cat\n", [("the", "cat"), ("from", "to"), ("to", "cat")]),
        ("from,to\nann,bob\n", [("ann", "bob")]),
        ("u,v,w\nu,x,2\n", [("u", "x")]),
        ("0,1\n0,2\n", [(0, 1), (0, 2)]),
        ("NA,ZA\nZA,BW\n", [("NA", "ZA"), ("ZA", "BW")]),
        ("Lee, Ann;Ray, Bob\nRay, Bob;Po, Cy\n", [("Lee, Ann", "Ray, Bob"), ("Ray, Bob", "Po, Cy")]),
        ("Ann Lee\tBob Ray\nBob Ray\tCy Po\n", [("Ann Lee", "Bob Ray"), ("Bob Ray", "Cy Po")]),
        ("a,b,knows\nb,c,likes\n", ["ab", "bc"]),
        ("#py,#go\n#go,#c\n", [("#py", "#go"), ("#go", "#c")]),
        ("# tags\n#py #go\n#go #c\nc #py\n", [("#py", "#go"), ("#go", "#c"), ("c", "#py")]),
        ('"#a",b\nb,"say ""hi"""\n', [("#a", "b"), ("b", 'say "hi"')]),
        ('b,"say \\"hi\\""\nb,5" disk\n', [("b", 'say "hi"'), ("b", '5" disk')]),
        ("0 9007199254740993\n0 -9223372036854775808\n", [(0, 2**53 + 1), (0, -(2**63))]),
    ],
)
def test_no_first_row_is_lost_and_no_id_changed(saved, content, rows):
    assert read(saved(content)).edges == edges(*rows)


@pytest.mark.parametrize("odd", ["007", "1.6", "0x10", "-0", "+7", "1e3", "9223372036854775808"])
def test_one_late_id_keeps_all_as_text(saved, odd):
    content = "".join(f"{node},{node + 1}\n" for node in range(1001, 21000)) + f"7,{odd}\n"
    seen = read(saved(content))
    assert {"7", odd, "1001"} <= seen.nodes
    assert len(seen.edges) == 20000


@pytest.mark.parametrize(
    ("content", "options", "rows", "notice"),
    [
        ("Friends, 2024\n\nsource,target,note\na,b,x\n", {}, ["ab"], "title (*line 1: Friends, 2024"),
        ("Report,\nBy,me\nsource,target\na,b\n", {}, ["ab"], "first 2 rows are skipped"),
        ("Flights from A to B\nfrom,to\nAnn Lee,Bo Ray\n", {}, [("Ann Lee", "Bo Ray")], "title"),
        ("Flights from A to B\n1 2\n2 3\n", {}, [(1, 2), (2, 3)], "title"),
        ("My graph of friends\n1 2\n2 3\n", {}, [(1, 2), (2, 3)], "title"),
        ("Title\nann,bob\nbob,cy\n", {}, [("ann", "bob"), ("bob", "cy")], "title"),
        ("person,firm\nann,acme\n", {}, [("person", "firm"), ("ann", "acme")], "header=True"),
        ("personID,firmID\nann,acme\n", {}, [("ann", "acme")], "header=False"),
        ("source,target\nsource,a\n", {}, [("source", "a")], "also ids*header=False"),
        ("ann,x1\nbob,5\n", {}, [("bob", "5")], "header=False"),
        ("# source to target\n1 2 5\n", {}, [(1, 2)], "weight=3"),
        ("0,1\nann,bob\n", {}, [("ann", "bob")], "header=False"),
        ("3 2\n1 2\n1 3\n", {}, [(3, 2), (1, 2), (1, 3)], "may count the nodes"),
        ("src,dst\n1,2\nsrc,dst\n2,3\n", {}, [(1, 2), (2, 3)], "repeat the header*line 3"),
        ("1,2\n#2,3\n3,4\n", {}, [(1, 2), (3, 4)], "skipped as a comment*line 2: #2,3"),
        ("#ab,c\nc,d\nd,e\n", {}, ["cd", "de"], "skipped as a comment*line 1"),
        ("1 2 5\n2 3 6\n", {}, [(1, 2), (2, 3)], "weight=3"),
        ("source,target,note\na,b\n", {}, ["ab"], "stops short*line 2"),
        ("1,2\n2,3\nTotal,2\n", {}, ["12", "23", ("Total", "2")], "'Total' is read as a node*line 3"),
        ("1.0 2.0\n2.0 3.0\n", {}, [("1.0", "2.0"), ("2.0", "3.0")], "read as text"),
        ("ann,bob\nBob,ann\n", {}, [("ann", "bob"), ("Bob", "ann")], "'Bob' and 'bob' are different"),
        ("A L,b\nb,A\xa0L\n", {}, [("A L", "b"), ("b", "A\xa0L")], "are different nodes"),
        ("a,Zoe\u0308\nZoë,b\na,b\n", {}, [("a", "Zoë"), ("Zoë", "b"), "ab"], "read as one node"),
        ("(1, 2)\n(2, 3)\n", {}, [("(1", "2)"), ("(2", "3)")], "are different nodes"),
        ("“a”,“b”\nb,c\n", {}, ["bc"], "header=False"),
        ("a,NULL\nNULL,b\n", {}, [("a", "NULL"), ("NULL", "b")], "missing id"),
        ('a,"b\r\nc"\na,d\n', {}, [("a", "b\r\nc"), "ad"], "several lines"),
        ("a;b;1,250\n", {"weight": 3}, [("a", "b", 1.25)], "decimal='point'"),
        ("a;b;1.250\n", {"weight": 3}, [("a", "b", 1.25)], "decimal='comma'"),
        ("a;b;1.250\nb;c;0,5\n", {"weight": 3}, [("a", "b", 1250), ("b", "c", 0.5)], "thousands"),
    ],
)
def test_a_doubtful_reading_is_announced(saved, content, options, rows, notice):
    seen = read(saved(content), **options)
    assert seen.edges == edges(*rows)
    assert all(part in seen.notices for part in notice.split("*"))


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        ("person,firm\nann,acme\n", {"header": True}, [("ann", "acme")]),
        ("person,firm\nann,acme\n", {"source": "PERSON"}, [("ann", "acme")]),
        ("source,target\na,b\n", {"header": False}, [("source", "target"), "ab"]),
        ("3 2\n1 2\n1 3\n", {"header": True}, [(1, 2), (1, 3)]),
        ("a:b\nb:c\n", {"delimiter": ":"}, ["ab", "bc"]),
        ("a,x b\nb c,y\n", {"delimiter": "space"}, [("a,x", "b"), ("b", "c,y")]),
        ('a,b,"1,250"\n', {"weight": 3, "decimal": "point"}, [("a", "b", 1250)]),
        ('a,b,"1,250"\n', {"weight": 3, "decimal": ","}, [("a", "b", 1.25)]),
        ("a b\nb c 2\nc d NA\n", {"weight": 3, "default_weight": 5}, [("a", "b", 5), ("b", "c", 2), ("c", "d", 5)]),
        ("a knows b\nb likes c\n", {"source": 1, "target": "3"}, ["ab", "bc"]),
        ("1,1\n2,1\n", {"bipartite": True}, [("source:1", "target:1"), ("source:2", "target:1")]),
    ],
)
def test_an_option_settles_it(saved, content, options, rows):
    seen = read(saved(content), **options)
    assert (seen.edges, seen.notices) == (edges(*rows), "")


@pytest.mark.parametrize(
    ("content", "options", "parts"),
    [
        ("1,2\n2,3\n\n4\n5,6\n", {}, "line 4: 4"),
        ("1,2\r\n2,3,9\r\n3,4\r\n", {}, "line 2: 2,3,9"),
        ("1\n2 3\n3 4\n", {}, "line 1: 1"),
        ("a b\nb Ann Lee\nc a\n", {}, "line 2: b Ann Lee*Quote"),
        ("Ann Lee,Bob\nCy,Di Ed\nbad row\nBob,Cy\n", {}, "line 3: bad row"),
        ("source,target,weight\na,b,0,5\n", {"weight": "weight"}, "line 2: a,b,0,5"),
        ("source,target,weight\na,b,1\nTotal,,1\n", {}, "line 3: Total,,1*missing"),
        ("1,2\n2,NA\n3,4\n", {}, "line 2: 2,NA*missing"),
        ("1,2\n#N/A,3\n3,4\n", {}, "line 2: #N/A,3"),
        ("1,2.0\n2,3.0\n", {}, "line 1*two ways"),
        ("1,2\n1.23457E+15,3\n3,4\n", {}, "line 2*rounded"),
        ('a,b\n"c,d\ne,f\n', {}, 'line 2: "c,d*never closed'),
        ('a,b\n"c,d\n"e,f\n', {}, "line 2*closing quote"),
        ("a,b,1\n\n# note\nb,c,-3\n", {"weight": 3}, "line 4: b,c,-3*negative"),
        ("a,b,1\r\rb,c,heavy\r", {"weight": 3}, "line 3: b,c,heavy*not a number"),
        ("a,b,1\nb,c,\n", {"weight": 3}, "line 2: b,c,*default_weight"),
        ("a,b,1\nb,a,2\n", {"weight": 3}, "line 2*parallel"),
        ('a,b,"1,250"\n', {"weight": 3}, "line 1*decimal='comma'"),
        ("a;b;0,5\nb;c;0,25\nc;d;0.5\n", {"weight": 3}, "line 3*decimal comma"),
        ("a,b;c\nd,e;f\n", {}, "delimiter="),
        ("a knows b\nb likes c\n", {}, "source=1"),
        ("source,target,weight,\na,b,2,\nb,c,1,5,\n", {"weight": "weight"}, "line 3: b,c,1,5,"),
        ("0.5,1,2\n0.25,2,3\n", {}, "source=1"),
        ("left,right\n" + "1,2\n" * 600 + "left,3\n", {}, "header=False"),
        ("a\nb\n", {}, "two columns"),
        ("", {}, "empty"),
        ("source,target\n", {}, "no edges"),
        ("a,b\n", {"weight": "cost"}, "no column 'cost'"),
        ("a,b\n", {"delimiter": "::"}, "one ASCII character"),
        ("a,b\n", {"decimal": "x"}, "decimal='point'"),
        ("a,b\n", {"encoding": "base64"}, "not a text encoding"),
        ("a,b\n", {"label": "Person"}, "label does not apply"),
        ("a,b\n", {"table": "edges"}, "has none"),
        ("a,b\n", {"file_format": "dot"}, "Choose from"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_names_the_place_and_the_cause(saved, content, options, parts):
    message = refusal(saved(content), **options)
    assert all(part in message for part in parts.split("*")), message
    assert "edges.txt, line" in message or "line" not in parts


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["José", "Zoë Müller", "Françoise"]),
        ("cp1250", ["Wrocław i okolice", "Białystok", "Częstochowa Północ"]),
        ("cp1251", ["Москва", "Нижний Новгород", "Санкт-Петербург"]),
        ("cp932", ["東京のとなりの駅", "さいたま新都心", "みなとみらい"]),
    ],
)
def test_a_legacy_code_page_is_guessed_aloud_or_named(saved, encoding, names):
    path = saved("source,target\n{},{}\n{},{}\n".format(*names[:2], *names[1:]).encode(encoding))
    guessed, named = read(path), read(path, encoding=encoding)
    assert guessed.edges == named.edges == edges(names[:2], names[1:])
    assert encoding in guessed.notices
    assert not named.notices


def test_two_encodings_in_one_file_are_refused(saved):
    message = refusal(saved("a,José\n".encode() + "José,b\n".encode("cp1252")))
    assert "line 2" in message
    assert "encoding=" in message


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_line_numbers_hold_across_blocks_and_threads(saved, end):
    rows = [f"{node},{node + 1},1" for node in range(300_000)]
    rows[10], rows[150_000], rows[280_000], rows[290_000] = "", "# note", "", "5,7,-1"
    assert "line 290001: 5,7,-1" in refusal(saved(end.join(rows)), weight=3)


@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize("weights", [(), ("2", "1.0", "1.0", "1.0")])
def test_the_header_that_pandas_gives_unnamed_columns(saved, mark, weights):
    rows = [["0", "1"], ["0", "2"], ["2", "3"], ["3", "1"]]
    path = saved("".join(mark.join([*row, *weights[at : at + 1]]) + "\n" for at, row in enumerate(rows)))
    assert "header that pandas writes" in read(path).notices
    assert read(path, header=True).edges == edges((0, 2), (2, 3), (3, 1))
    assert "header" not in read(path, header=False).notices


@pytest.mark.parametrize("content", ["0 1\n1 2\n", "0,1\n1,0\n1,2\n", "# edges\n0,1\n1,2\n", "0\t1\n0\t2\n1\t2\n"])
def test_an_edge_from_0_to_1_that_is_no_header(saved, content):
    assert read(saved(content)).notices == ""


@pytest.mark.parametrize("spelling", ["{:.1f}", "{:.6f}", "{:.18e}", "{:.3E}"])
def test_integers_find_ids_that_are_spelt_as_floats(saved, spelling):
    graph = er.connect(saved("".join(f"{spelling.format(u)} {spelling.format(u + 10)}\n" for u in (0, 10, 20))))
    for s, t in ((0, 30), ("0", "30"), (0.0, 30.0), ("0.00", "3.0e+01")):
        assert graph.resistance(s, t).value == pytest.approx(3)
    with pytest.raises(er.NodeNotFound):
        graph.resistance("010", 0)
