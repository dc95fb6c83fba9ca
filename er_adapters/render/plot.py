"""The plot of `er compare`."""

import math
from typing import Any

FORMATS = (".png", ".svg", ".pdf")


def error_against_time(rows: list[dict[str, Any]]) -> Any:
    """A Matplotlib figure, with a point at each method's mean error and a line up to its largest."""
    from matplotlib.figure import Figure

    drawn = [row for row in rows if row["answered"] and math.isfinite(row["max_error"])]
    # A logarithmic axis has no place for an error of 0.
    floor = min((row["mean_error"] for row in drawn if row["mean_error"]), default=1e-15) / 10
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for row in drawn:
        mean, largest = max(row["mean_error"], floor), max(row["max_error"], floor)
        axes.errorbar(row["seconds"], mean, [[0], [max(largest - mean, 0)]], fmt="o", capsize=3)
        label = row["method"] + ("" if row["mean_error"] else " (no error)")
        axes.annotate(label, (row["seconds"], mean), xytext=(6, -3), textcoords="offset points")
    if drawn:
        axes.set(xscale="log", yscale="log")
    axes.set(xlabel="seconds per pair", ylabel="absolute error: mean, and up to the largest")
    axes.margins(0.15)
    axes.grid(alpha=0.3)
    if left_out := [row["method"] for row in rows if row not in drawn]:
        axes.set_title(f"No answer from: {', '.join(left_out)}", loc="left", fontsize="medium")
    return figure
