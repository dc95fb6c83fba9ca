"""A sketch in an .erx file, which needs format version 2. Opening reads the header alone."""

import math

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.job import Job
from er_adapters.core.methods.sketch.contents import DIRECTIONS, PAGE_BITS, STORED_SKETCH, Sketch, SketchRows
from .container import Container, Contents, size_bound
from .graph import StoredGraph
from .ids import text_places

_BY_NODE = ("component", "potentials", "outflows", "traffic", "urgency")


def sketch_contents(job: Job, start: Contents, limit: int | None) -> Contents:
    from er_adapters.core.methods.sketch.building import build_sketch

    graph = job.whole()
    header, arrays = start.header, start.arrays | text_places(graph.ids)

    def require_room(float_bytes: int) -> None:
        sizes = [graph.node_count * size for size in (4, *[DIRECTIONS * float_bytes] * 2, 8, float_bytes)]
        least = size_bound(header, [*sizes, *(array.nbytes for array in arrays.values())])
        if limit is not None and least > limit:
            raise InputError(f"A sketch cannot be compressed. Raise max_size to at least {least:,} bytes.")

    require_room(4)
    sketch = build_sketch(graph, job.options.seed, job.budget)
    require_room(sketch.rows.potentials.itemsize)
    facts = {"kind": "sketch", "directions": sketch.directions, "solve_error": float(f"{sketch.error:.2g}")}
    header = header | {"facts": facts, "sketch": {"directions": sketch.directions, "error": sketch.error}}
    arrays |= {name: getattr(sketch.rows, name).ravel() for name in _BY_NODE}
    return Contents(header, arrays, max(start.version, 2))


def attach_sketch(file: Container, graph: StoredGraph) -> None:
    count, width, error = graph.node_count, file.header["sketch"]["directions"], float(file.header["sketch"]["error"])
    is_weighted = "weights" in file.header["arrays"]
    floats = "<f4" if file.unchecked("potentials").itemsize == 4 else "<f8"

    def array(name: str, dtype: str, *shape: int) -> np.ndarray:
        return file.unchecked(name).astype(dtype, casting="no", copy=False).reshape(shape)

    neighbors = array("neighbors", "<i4", -1)
    rows = SketchRows(
        array("offsets", "<i4", count + 1).view(np.uint32),
        neighbors.view(np.uint32),
        array("weights", "<f8", len(neighbors)) if is_weighted else np.empty(0),
        array("component", "<i4", count),
        array("potentials", floats, count, width),
        array("outflows", floats, count, width),
        array("traffic", "<f8", count),
        array("urgency", floats, count),
    )
    if not (count > 0 and width > 0 and 0 <= error < math.inf):
        raise ValueError("sketch")

    def guard(pages: np.ndarray) -> None:
        first, last = pages << PAGE_BITS, np.minimum((pages + 1) << PAGE_BITS, count)
        file.check_ranges("offsets", first, last + 1)
        for name in _BY_NODE:
            each = width if getattr(rows, name).ndim > 1 else 1
            file.check_ranges(name, first * each, last * each)
        for name in ("neighbors", "weights")[: 1 + is_weighted]:
            file.check_ranges(name, rows.offsets[first], rows.offsets[last])

    graph.derive(STORED_SKETCH, lambda: Sketch(rows, error, None, guard))
