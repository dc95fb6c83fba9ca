"""A cache line of numbers as one value in a kernel, held in vector registers: 16 of float32, or 8 of float64.

Numba does not vectorise a loop this short, and would keep its sums in memory. Indices are not checked.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from .jit import kernel, signed

LANES, DOUBLE_LANES = 16, 8
_INT = ir.IntType(32)


class _LanesType(types.Type):
    pass


_LANES_OF = {types.float32: _LanesType("er_adapters.lanes"), types.float64: _LanesType("er_adapters.doubles")}
_singles, _doubles = _LANES_OF.values()
_VECTOR = {_singles: ir.VectorType(ir.FloatType(), LANES), _doubles: ir.VectorType(ir.DoubleType(), DOUBLE_LANES)}
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR[kind]))


def aligned_zeros(rows: int, width: int = LANES, dtype: Any = np.float32) -> np.ndarray:
    """An array that starts on a cache line."""
    size = rows * width * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, width)


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR[_LANES_OF[signature.args[0].dtype]].as_pointer()), [row])


def _is_block(array: Any) -> bool:
    return bool(array.dtype in _LANES_OF and array.layout == "C")


@intrinsic
def load(_: Any, block: Any, row: Any) -> Any:
    """A row of a block, which is an array whose rows are one cache line long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, arguments), align=4)

    return (_LANES_OF[block.dtype](block, row), generate) if _is_block(block) else None


@intrinsic
def store(_: Any, block: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=4)

    return (types.void(block, row, _LANES_OF[block.dtype]), generate) if _is_block(block) else None


@intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Ask for the memory at a flat position in an array. One that is out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.bitcast(address, pointer), _INT(0), _INT(3), _INT(1)])

    return types.void(array, position), generate


@kernel(inline=True)
def prefetch_row(array: np.ndarray, row: int) -> None:
    """Up to its first 512 bytes. The processor sees the rest coming."""
    for column in range(0, min(array.shape[1], 512 // array.itemsize), 64 // array.itemsize):
        prefetch(array, signed(row) * array.shape[1] + column)


def _repeat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = _VECTOR[signature.return_type]
    first = builder.insert_element(vector(ir.Undefined), arguments[0], _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, vector.count)(None))


@intrinsic
def filled(_: Any, number: Any) -> Any:
    return _singles(types.float32), _repeat


@intrinsic
def doubles(_: Any, number: Any) -> Any:
    """`filled`, in float64."""
    return _doubles(types.float64), _repeat


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), DOUBLE_LANES)
        unsigned = builder.and_(builder.bitcast(arguments[0], bits), bits([2**63 - 1] * DOUBLE_LANES))
        return builder.bitcast(unsigned, _VECTOR[_doubles])

    return _doubles(_doubles), generate


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], _INT(lane)) for lane in range(DOUBLE_LANES)]
        while (half := len(terms) // 2) > 0:
            terms = list(map(builder.fadd, terms[:half], terms[half:]))
        return terms[0]

    return types.float64(_doubles), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)

    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b and a in _VECTOR else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
