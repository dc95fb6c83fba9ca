"""The picture of a current, as one SVG or HTML document with no script, style sheet or outside reference."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from er_adapters.core.model import Estimate, rounded_outwards
from er_adapters.core.quantities.explain.current import Current, Round
from .layout import Drawing, Strand, lay_out
from .markup import INK, MUTED, RULE, Markup, element, label, shortened

_MARGIN, _HEADER, _FOOTER = 28, 96, 190
_LEAST_WIDTH, _COLUMN, _ROW = 960, 60, 38
_WIDEST_LINE = 18.0
_FONT = "system-ui, Segoe UI, Helvetica, Arial, sans-serif"
_HALO: dict[str, Any] = {"stroke": "white", "stroke_width": 3, "stroke_linejoin": "round", "paint_order": "stroke"}
_DASHED: dict[str, Any] = {"stroke": MUTED, "stroke_width": 0.8, "stroke_dasharray": "3 3"}
# From t to s. No stop is pale, so that thin lines show on white, and blue against orange suits most colour vision.
_COLOURS = np.array([(33, 88, 176), (58, 160, 200), (150, 146, 160), (238, 150, 50), (200, 48, 40)])


def svg(current: Current) -> Markup:
    layout = lay_out(current)
    columns, rows = max(layout.column.values()), list(layout.row.values())
    width = max(_LEAST_WIDTH, 4 * _MARGIN + _COLUMN * columns)
    pitch = float(np.clip(260 / (max(rows) - min(rows) + 1), _ROW, 80))
    bottom = _HEADER + 76 + pitch * (max(rows) - min(rows))
    height = round(bottom + (_FOOTER if layout.strands else 0))
    step, top = (width - 5 * _MARGIN) / columns, _HEADER + 38 - pitch * min(rows)
    places = {p: (2.5 * _MARGIN + step * layout.column[p], top + pitch * row) for p, row in layout.row.items()}
    scale = _WIDEST_LINE / max((strand.current for strand in layout.strands), default=1.0)
    names = [f"{layout.crowds[at]} more" if at in layout.crowds else str(node) for at, node in enumerate(current.ids)]
    parts = [
        element("title", _title(current)),
        element("rect", width=width, height=height, fill="white"),
        label(_title(current), _MARGIN, 38, 20, fill=INK, font_weight=600),
        label(resistance(current.estimate), _MARGIN, 62, 14, fill=INK),
        label(coverage(current.estimate, len(current.current), current.share, current.partial), _MARGIN, 82, 13),
        *(_stub(current, *end, places, scale) for end in layout.loose_ends()),
        *(_strand(current, names, strand, places, scale) for strand in layout.strands[::-1]),
        *_nodes(current, names, layout, places, step),
    ]
    if layout.strands:
        parts += [
            element("path", d=f"M{_MARGIN} {bottom:.0f}H{width - _MARGIN}", stroke=RULE),
            *_legend(current, scale, bottom + 28),
            *_bounds_chart(current.rounds, 490, bottom + 28),
        ]
    frame = {"width": width, "height": height, "viewBox": f"0 0 {width} {height}", "font_family": _FONT}
    return element("svg", *parts, xmlns="http://www.w3.org/2000/svg", role="img", **frame, style=_fitting(width))


def _fitting(width: int) -> str:
    """A long picture scrolls, since it would shrink until nothing could be read."""
    return "max-width:100%;height:auto" if width < 1.5 * _LEAST_WIDTH else "max-width:none"


def fragment(current: Current) -> Markup:
    return element("div", svg(current), style="overflow-x:auto")


def page(current: Current) -> str:
    """The picture, and under it the table of its edges."""
    names = current.ids.tolist()
    columns = current.tail.tolist(), current.head.tolist(), current.current.tolist(), current.conductance.tolist()
    rows = [
        (names[tail], names[head], f"{size:.4g}", f"{weight:.4g}", f"{size / weight:.4g}")
        for tail, head, size, weight in zip(*columns, strict=True)
    ]
    header = element("tr", *(element("th", name) for name in ("from", "to", "current", "conductance", "voltage")))
    table = element("table", header, *(element("tr", *(element("td", str(cell)) for cell in row)) for row in rows))
    style = Markup(
        f"body{{font:14px {_FONT};color:{INK};background:white;margin:16px}}"
        f"table{{border-collapse:collapse;margin:8px {_MARGIN}px}}"
        f"td,th{{text-align:left;padding:3px 28px 3px 0;border-bottom:1px solid {RULE}}}"
        f"td:nth-child(-n+2){{overflow-wrap:anywhere}}"
    )
    settings = Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">')
    head = element("head", settings, element("title", _title(current)), element("style", style))
    body = element("body", fragment(current), table if rows else "")
    return f"<!DOCTYPE html>\n{element('html', head, body, lang='en')}\n"


def _title(current: Current) -> str:
    return f"Current from {shortened(current.estimate.source, 28)} to {shortened(current.estimate.target, 28)}"


def resistance(estimate: Estimate) -> str:
    if estimate.upper <= estimate.lower * (1 + 1e-6):
        return f"Effective resistance {estimate.value:.5g}".replace("inf", "∞")
    lower, upper = rounded_outwards(estimate.lower, estimate.upper, 5)
    verdict = "" if estimate.converged else " (not converged)"
    return f"Effective resistance {estimate.value:.4g}, certainly between {lower:g} and {upper:g}{verdict}"


def coverage(estimate: Estimate, count: int, share: float, partial: bool) -> str:
    if not count:
        return "No path joins them, so no current flows." if estimate.value else "They are the same node."
    edges = "The edge shown carries" if count == 1 else f"The {count:,} edges shown carry"
    where = " in the part of the graph that was read" if partial else ""
    return f"{edges} {percentage(share)} of the current{where}, averaged over its fall in potential."


def percentage(share: float) -> str:
    return "over 99%" if 0.995 <= share < 1 - 1e-6 else f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def _colour(level: float) -> str:
    stops = np.linspace(0, 1, len(_COLOURS))
    return "#" + "".join(f"{round(np.interp(level, stops, channel)):02x}" for channel in _COLOURS.T)


def _level(current: Current, node: int) -> float:
    highest = current.potential[0]
    return float(current.potential[node] / highest) if 0 < highest < math.inf else float(node == 0)


def _strand(
    current: Current, names: list[str], strand: Strand, places: dict[int, tuple[float, float]], scale: float
) -> Markup:
    tail, head, points = strand.points[0], strand.points[-1], [places[point] for point in strand.points]
    curve = f"M{points[0][0]:.1f} {points[0][1]:.1f}"
    for (x0, y0), (x1, y1) in pairwise(points):
        curve += f"C{(x0 + x1) / 2:.1f} {y0:.1f} {(x0 + x1) / 2:.1f} {y1:.1f} {x1:.1f} {y1:.1f}"
    chain = f" along {strand.hops} edges" if strand.hops > 1 else ""
    amount = percentage(strand.current) if strand.current else "a weaker current"
    tip = element("title", f"{names[tail]} → {names[head]}: {amount}{chain}")
    colour, thickness = _colour((_level(current, tail) + _level(current, head)) / 2), max(scale * strand.current, 0.8)
    stroke = {"stroke": colour, "stroke_width": thickness, "stroke_opacity": "0.6"} if strand.current else _DASHED
    line = element("path", tip, d=curve, fill="none", **stroke)
    if strand.hops == 1:
        return line
    x, y = np.mean([points[(len(points) - 1) // 2], points[len(points) // 2]], axis=0).tolist()
    return element("g", line, label(f"{strand.hops} hops", x, y + 3, 10, "middle", font_style="italic", **_HALO))


def _stub(
    current: Current, node: int, side: int, size: float, places: dict[int, tuple[float, float]], scale: float
) -> Markup:
    """Current that spreads into edges too weak to show."""
    (x, y), colour = places[node], _colour(_level(current, node))
    fan = "".join(f"M{x:.1f} {y:.1f}l{24 * side} {rise}" for rise in (-7, 0, 7))
    width = min(max(scale * size / 3, 0.7), 2.5)
    return element("path", d=fan, stroke=colour, stroke_width=width, stroke_opacity="0.45")


def _nodes(
    current: Current, names: list[str], layout: Drawing, places: dict[int, tuple[float, float]], step: float
) -> list[Markup]:
    drawn = []
    for node in sorted(point for point in layout.column if point < len(current.ids)):
        (x, y), name, is_end = places[node], names[node], node < 2
        radius, size = (12, 13) if is_end else (6, 11)
        room = int((min(1.4 * step, 125) / 0.66 if is_end else min(step, 200) / 0.56) / size)
        weight = 700 if is_end else 400
        tip = element("title", name if node in layout.crowds else f"{name}: potential {current.potential[node]:.4g}")
        colour = _colour(_level(current, node))
        dot = element("circle", cx=x, cy=y, r=radius, fill=colour, stroke="white", stroke_width=1.5)
        text = label(shortened(name, room), x, y - radius - 4, size, "middle", INK, font_weight=weight, **_HALO)
        drawn.append(element("g", tip, dot, text))
    return drawn


def _legend(current: Current, scale: float, top: float) -> list[Markup]:
    parts = [label("Colour is potential", _MARGIN, top, 13, fill=INK)]
    for at in range(30):
        parts.append(element("rect", x=_MARGIN + 10 * at, y=top + 10, width=10.5, height=12, fill=_colour(1 - at / 29)))
    parts += [
        label(f"{current.potential[0]:.4g}", _MARGIN, top + 38, 11),
        label("0", _MARGIN + 300, top + 38, 11, "end"),
        element("path", d=f"M{_MARGIN} {top + 124:.0f}h44", **_DASHED),
        label("weaker edges, on one of the widest paths", _MARGIN + 50, top + 128, 11),
        label("Width is share of the current", _MARGIN, top + 68, 13, fill=INK),
    ]
    for at, part in enumerate((1, 0.4, 0.1)):
        share, x = float(f"{part * _WIDEST_LINE / scale:.1g}"), _MARGIN + 110 * at
        line = f"M{x} {top + 90:.0f}h44"
        parts.append(element("path", d=line, stroke=MUTED, stroke_width=scale * share, stroke_opacity="0.6"))
        parts.append(label(percentage(share), x + 50, top + 94, 11))
    return parts


def _bounds_chart(rounds: list[Round], left: float, top: float) -> list[Markup]:
    """An upper bound too high for the chart, or infinite, leaves the band open at the top."""
    title = label("Certain bounds, as more of the graph is read", left, top, 13, fill=INK)
    last, (y0, y1) = rounds[-1], (top + 118, top + 14)
    if not 0 < last.upper < math.inf:
        return []
    low = min(rounds[0].lower, 0.9 * last.lower)
    high = min(max(1.1 * last.upper, *(r.upper for r in rounds if r.upper < math.inf)), 2.5 * last.upper - 1.5 * low)
    reach = np.log([stage.entries for stage in rounds])
    xs = (left + 8 + 380 * ((reach - reach[0]) / np.ptp(reach) if len(rounds) > 1 else np.ones(1))).tolist()

    def y(bound: float) -> float:
        return y0 + (y1 - y0) * (min(bound, high) - low) / (high - low)

    lower = [(x, y(stage.lower)) for x, stage in zip(xs, rounds, strict=True)]
    upper = [(x, y(stage.upper)) for x, stage in zip(xs, rounds, strict=True)]
    visible = [point for point, stage in zip(upper, rounds, strict=True) if stage.upper <= high]
    ceiling = [(x, y1) for x in xs[: len(rounds) - len(visible) + 1]] if len(visible) < len(rounds) else []
    parts = [title, element("polygon", points=_listed(lower + (ceiling + visible)[::-1]), fill="#e9edf3")]
    for points, colour in ((lower, _colour(0)), (visible, _colour(1))):
        parts.append(element("polyline", points=_listed(points), fill="none", stroke=colour, stroke_width=1.5))
        parts += [element("circle", cx=x, cy=height, r=2.5, fill=colour) for x, height in points]
    parts.append(element("path", d=f"M{left:.0f} {y0 + 5:.0f}h396", stroke=RULE))
    previous = math.inf
    for x, stage in list(zip(xs, rounds, strict=True))[::-1]:
        if previous - x > 48:
            parts.append(label(f"{stage.entries:,}", x, y0 + 19, 10, "middle"))
            previous = x
    marks = [(last.lower + last.upper) / 2, low, high]
    for mark in (m for m in marks if m is marks[0] or abs(y(m) - y(marks[0])) > 12):
        parts.append(label(f"{mark:.3g}", left + 400, y(mark) + 4, 11, fill=INK if mark is marks[0] else MUTED))
    return [*parts, label("adjacency entries read", left + 198, y0 + 34, 11, "middle")]


def _listed(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
