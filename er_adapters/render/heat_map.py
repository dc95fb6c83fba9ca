"""A raster of scores as a picture, with its sites."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import notify

_LONG_SIDE, _LEAST_SIDE, _DPI = 8.0, 1.0, 160  # inches, and pixels per inch
_SHARE_ON_SCALE = 99  # per cent of the cells
_MOST_LABELS, _PARTS_LABELLED, _LABEL_LENGTH = 60, 3, 30
_NODATA, _SITE = "#c9ccd1", "#19e3ff"
_PLAIN = {"parse_math": False, "usetex": False}


class MapView(NamedTuple):
    """`transform` leads from columns and rows to coordinates. Without one, the axes count columns and rows.

    `marks` has the cells of each site, numbered row by row.
    """

    values: np.ndarray
    transform: tuple[float, ...] | None
    crs: str | None
    title: str
    marks: dict[Any, np.ndarray]


def heat_map(view: MapView) -> Any:
    """A Matplotlib figure. The map fills it and the rest lies around it, so save it with `bbox_inches="tight"`."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch
    from matplotlib.transforms import Affine2D

    height, width = view.values.shape
    a, b, c, d, e, f = view.transform or (1, 0, -0.5, 0, 1, -0.5)
    placing = Affine2D.from_values(a, d, b, e, c, f)
    x, y = placing.transform([(0, 0), (width, 0), (0, height), (width, height)]).T
    true_size = _LONG_SIDE * np.array([np.ptp(x), np.ptp(y)]) / max(np.ptp(x), np.ptp(y))
    size = np.maximum(true_size, _LEAST_SIDE)
    is_wide = size[0] > 1.5 * size[1]
    figure = Figure(figsize=size, dpi=_DPI, layout="none")
    axes = figure.add_axes((0, 0, 1, 1))

    low, high, largest = _scale(view)
    steps = np.ceil(np.array([height, width]) / (_DPI * size[::-1])).astype(int)
    shown = _largest_in_blocks(view.values, *steps)
    image = axes.imshow(
        np.minimum(shown, high),  # Infinity would be drawn as no data.
        cmap=colormaps["inferno"].with_extremes(bad=_NODATA),
        vmin=low,
        vmax=high,
        interpolation="nearest",
        origin="upper",
        extent=(0, shown.shape[1] * steps[1], shown.shape[0] * steps[0], 0),
        transform=placing + axes.transData,
        aspect="auto",
    )
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()) if view.transform else (y.max(), y.min()))
    _label_axes(axes, view, size)
    place = (0.15, -0.75 / size[1], 0.7, 0.16 / size[1]) if is_wide else (1 + 0.2 / size[0], 0.1, 0.18 / size[0], 0.8)
    direction, extend = "horizontal" if is_wide else "vertical", "max" if largest > high else "neither"
    bar = figure.colorbar(image, axes.inset_axes(place), orientation=direction, extend=extend)
    bar.set_label(view.title, **_PLAIN)

    remarks = [f"The scale stops at {high:.3g}. The largest value is {largest:.3g}."] * (largest > high)
    if steps.max() > 1:
        remarks.append(f"Each pixel shows the largest of {steps[0]} × {steps[1]} cells.")
    if (stretch := (size / true_size).max()) > 1.05:
        remarks.append(f"The map is stretched {stretch:.3g} times in {'height' if is_wide else 'width'}.")
    axes.set_title(("  " if size[0] > 6 and len(remarks) < 3 else "\n").join(remarks), fontsize="small", color="0.25")
    keys = [Patch(facecolor=_NODATA, edgecolor="0.4", label="no data")] * bool(np.isnan(view.values).any())
    if _draw_sites(axes, view, placing, (size / (width, height)).min()):
        keys.append(Patch(facecolor="none", edgecolor=_SITE, linewidth=1.5, label="site"))
    if keys:
        below = (0.5, -(1.4 if is_wide else 0.5) / size[1])
        axes.legend(handles=keys, loc="upper center", bbox_to_anchor=below, ncols=2, frameon=False)
    return figure


def _scale(view: MapView) -> tuple[float, float, float]:
    """Its two ends, and the largest value. Current crowds around the sites, and would leave all else dark."""
    values = view.values.ravel()
    is_finite = np.isfinite(values)
    if not is_finite.any():
        return 0.0, 1.0, math.inf if np.isinf(values).any() else 1.0
    least, most = float(values[is_finite].min()), float(values[is_finite].max())
    telling = is_finite & (values > 1e-9 * most)  # Islands that no current reaches say nothing of the rest.
    for cells in view.marks.values():
        telling[cells] = False
    high = float(np.percentile(values[telling], _SHARE_ON_SCALE)) if telling.any() else most
    high = high if most > 1.5 * high else most
    low = least if least < 0 or 0.25 * high < least < 0.999 * high else 0.0
    return low, high if high > low else low + 1, float(np.nanmax(values))


def _largest_in_blocks(values: np.ndarray, down: int, across: int) -> np.ndarray:
    """A mean would hide a corridor that is one cell wide."""
    for axis, step in enumerate((down, across)):
        values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis) if step > 1 else values
    return values


def _label_axes(axes: Any, view: MapView, size: np.ndarray) -> None:
    from matplotlib.ticker import MaxNLocator

    names = ("x" + f" ({view.crs})" * bool(view.crs and size[0] > 3), "y") if view.transform else ("column", "row")
    for axis, name, inches in zip((axes.xaxis, axes.yaxis), names, size * (0.8, 1.2), strict=True):
        axis.set_label_text(name, **_PLAIN)
        axis.set_major_locator(MaxNLocator(max(1, int(inches)), integer=not view.transform, min_n_ticks=1))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize="small")


def _draw_sites(axes: Any, view: MapView, placing: Any, inches_per_cell: float) -> bool:
    """An outline for each part of a site, and a ring if that is too small to see. Returns whether there are any."""
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    sites = {name: cells for name, cells in view.marks.items() if len(cells)}
    if not sites:
        return False
    families, lacking = _fonts_for("".join(map(str, sites)) if len(sites) <= _MOST_LABELS else "")
    edged, lines, specks = [withStroke(linewidth=2.4, foreground="black")], [], []
    for name, cells in sites.items():
        rows, columns = np.divmod(cells, view.values.shape[1])
        corner = np.array([columns.min(), rows.min()]) - 1
        inside = np.zeros((np.ptp(rows) + 3, np.ptp(columns) + 3), np.bool_)
        inside[rows - corner[1], columns - corner[0]] = True
        lines.append(_outline(inside) + corner)
        for rank, (centre, span) in enumerate(_parts(inside)):
            point = placing.transform(centre + corner)
            specks += [point] * bool(span * inches_per_cell < 0.06)
            if rank < _PARTS_LABELLED and len(sites) <= _MOST_LABELS:
                _label_site(axes, str(name).translate(lacking), point, span * inches_per_cell, families)
    outlines = placing.transform(np.concatenate(lines).reshape(-1, 2)).reshape(-1, 2, 2)
    for colour, thickness in (("black", 2.6), (_SITE, 1.4)):
        axes.add_collection(LineCollection(outlines, colors=colour, linewidths=thickness, capstyle="round"), False)
    if specks:
        axes.scatter(*np.array(specks).T, 45, "none", edgecolors=_SITE, path_effects=edged, clip_on=False, zorder=3)
    return True


def _outline(inside: np.ndarray) -> np.ndarray:
    """Segments x ends x (column, row)."""
    level = np.argwhere(inside[1:] != inside[:-1])[:, None, ::-1] + np.array([[0, 1], [1, 1]])
    upright = np.argwhere(inside[:, 1:] != inside[:, :-1])[:, None, ::-1] + np.array([[1, 0], [1, 1]])
    return np.concatenate([level, upright])


def _parts(inside: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """The centre of a cell in the middle of each part, and the part's width in cells. The largest comes first."""
    from scipy import ndimage

    labels = ndimage.label(inside, np.ones((3, 3)))[0]
    parts = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        cells = np.argwhere(labels[box] == number) + np.array([side.start for side in box])
        middle = cells[np.argmin(((cells - cells.mean(0)) ** 2).sum(1))]
        parts.append((len(cells), middle[::-1] + 0.5, int(np.ptp(cells, axis=0).max()) + 1))
    return [part[1:] for part in sorted(parts, key=lambda part: -part[0])]


def _fonts_for(text: str) -> tuple[list[str], dict[int, str]]:
    """Families that have these letters between them, and what to write for each letter that none has."""
    from matplotlib import font_manager, rcParams

    def lacking_in(path: Any, letters: set[int]) -> set[int]:
        return {letter for letter in letters if not font_manager.get_font(path).get_char_index(letter)}

    families = list(rcParams["font.family"])
    letters = {ord(letter) for letter in text if letter.isprintable()}
    lacking = lacking_in(font_manager.findfont(font_manager.FontProperties()), letters)
    # The Last Resort font has a box for every letter.
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if lacking and not font.name.replace(" ", "").lstrip(".").startswith("LastResort"):
            with suppress(OSError, RuntimeError):  # Matplotlib's list may be out of date.
                if (left := lacking_in(font.fname, lacking)) != lacking:
                    families, lacking = [*families, font.name], left
    if lacking:
        notify(
            f"No font that Matplotlib knows has {''.join(map(chr, sorted(lacking)[:10]))!r}, so the picture gives such "
            "letters by their codes. Rename the sites, or install one, such as Noto, and clear Matplotlib's cache."
        )
    return families, {letter: f"<{letter:X}>" for letter in lacking}


def _label_site(axes: Any, name: str, point: np.ndarray, inches: float, families: list[str]) -> None:
    """On a large site, or else beside it, towards the middle of the map."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    name = name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 1]}…"
    right, up = axes.transLimits.transform(point) < 0.85
    gap = 36 * inches + 4
    style: dict[str, Any] = {"ha": "left" if right else "right", "va": "bottom" if up else "top"}
    offset = (gap if right else -gap, gap if up else -gap)
    if inches > 0.3 + 0.07 * len(name):
        style, offset = {"ha": "center", "va": "center"}, (0, 0)
    style["bbox"] = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.2", "linewidth": 0.5}
    axes.annotate(
        name, point, offset, textcoords="offset points", fontsize="medium", family=families, **style, **_PLAIN
    )
