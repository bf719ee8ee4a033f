"""Compiles hot loops to machine code, once for each installation."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core.compiler import Compiler
from numpy.typing import NDArray

Array = NDArray[Any]
# Wraps a constant or a narrow integer, for which the callee would be compiled a second time.
wide = cast(Callable[[Any], int], np.int64)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _WithoutRuntime(Compiler):  # type: ignore[misc]
    """Calls between functions compiled so count no references, which is several times faster."""

    def __init__(self, *arguments: Any) -> None:
        *contexts, flags, variables = arguments
        flags.nrt = False
        super().__init__(*contexts, flags, variables)


def compiled(function: _Function) -> _Function:
    """Compile a function of arrays and numbers. It may not allocate, or meet NaN or infinity."""
    options = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return compiled_with_runtime(function, pipeline_class=_WithoutRuntime, **options)


def compiled_with_runtime(function: _Function, **options: Any) -> _Function:
    """Compile a function that may allocate."""
    # numba names its cache files after the function. Left alone, it misses a change to a callee
    # in another file, and fails on an earlier release's files if they name a module that moved.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast(_Function, njit(cache=True, **options)(function))
    except RuntimeError:
        # No folder for the cache can be written, so each process compiles for itself.
        return cast(_Function, njit(**options)(function))


@cache
def _source_digest() -> str:
    """Changes whenever a module with compiled code does."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    with_compiled_code = b"".join(each for each in sources if b"@compiled" in each)
    return hashlib.sha256(with_compiled_code).hexdigest()[:8]
