"""The decorator for every numba kernel: no GIL, compiled on first use, cached on disk where possible."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from . import progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. An unsigned index skips numba's test for negative ones; a cast literal avoids a second compilation.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

_PACKAGE = __name__.partition(".")[0]


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, reorder: bool = False, inline: bool = False, allocates: bool = True
) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, reorder: bool = False, inline: bool = False, allocates: bool = True) -> Any:
    """Compile a function with numba.

    `reorder` lets sums be regrouped and so vectorised; infinities and NaN keep their meaning.
    `inline` is for tiny helpers that take arrays and sit in an inner loop.
    Without `allocates`, references to arrays are not counted, which matters in calls of under a microsecond.
    """

    def decorate(function: Any) -> Any:
        compiled = numba.njit(
            nogil=True,
            error_model="numpy",
            fastmath={"reassoc", "contract", "nsz"} if reorder else False,
            inline="always" if inline else "never",
            no_cfunc_wrapper=True,
            _nrt=allocates,
        )(function)
        if isinstance(compiled, Dispatcher):
            with suppress(RuntimeError):  # With nowhere writable, each process compiles for itself.
                compiled._cache = _SourceKeyedCache(function)
        return compiled

    return decorate if function is None else decorate(function)


class _SourceKeyedCache(FunctionCache):
    """Numba's own key misses an edit to a helper in another file. This one covers all that a kernel calls."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        digests = sorted(map(_digest, _source_files(self._function, set())))
        return (super()._index_key(signature, codegen), tuple(digests), numba.config.BOUNDSCHECK)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first imports the whole compiler, a third of a second that a hit does not need.
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        except Exception:  # A damaged cache file must cost a compilation, not the query.
            loaded = None
        if loaded is None:
            progress.reporter.compiling()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self.disable()


def _source_files(function: Any, visited: set[Any]) -> set[str]:
    """The files of a kernel, and of the kernels and record types that it names, transitively."""
    visited.add(function)
    files = {function.__code__.co_filename}
    for name in _global_names(function.__code__):
        value = function.__globals__.get(name)
        callee = getattr(value, "py_func", None)
        if callee is not None and callee not in visited:
            files |= _source_files(callee, visited)
        elif isinstance(value, type) and value.__module__.startswith(_PACKAGE):
            files.add(__import__(value.__module__, fromlist=["_"]).__file__ or "")
    return files


def _global_names(code: CodeType) -> set[str]:
    nested = (_global_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
