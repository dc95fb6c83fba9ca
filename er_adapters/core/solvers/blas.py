"""SciPy's BLAS, callable from cached kernels.

Numba's own `np.dot` cannot add into a sub-matrix or solve a triangle. BLAS is column-major, so it sees each of
our row-major blocks transposed.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, intrinsic

PLAIN, TRANSPOSED, LEFT, UPPER, UNIT = (ord(flag) for flag in "NTLUU")
WORTH_A_CALL = 2048  # multiply-adds


def _routine(name: str) -> Any:
    symbol = f"er_adapters_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pointers = []
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                else:  # On a little-endian machine an int64 also reads as an int or a char.
                    pointer = cgutils.alloca_once_value(builder, value)
                pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)

        return types.none(arguments), generate

    return call


# Each takes one tuple, of the reference BLAS arguments in their order.
dgemm = _routine("dgemm")
dtrsm = _routine("dtrsm")


_limiting = threading.Lock()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(most: int) -> Iterator[None]:
    """Cap BLAS's threads. The setting is process-wide, so while one caller holds it, others leave it alone."""
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        now = min((library.num_threads for library in _controller().lib_controllers), default=most)
        with _controller().limit(limits=min(most, now)):
            yield
    finally:
        _limiting.release()
