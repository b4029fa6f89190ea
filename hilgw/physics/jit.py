"""Compiles the inner loops of plant models with numba, and caches them on disk."""

import hashlib
import inspect
import sys
import threading
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
from numba.extending import is_jitted, register_jitable

P = ParamSpec("P")
R = TypeVar("R")

# Not the whole of fast-math, which would let a NaN pass for a number.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"arcp", "contract"}}
# No function here is called through a C pointer, and the wrapper for that takes time to compile.
_OPTIONS["no_cfunc_wrapper"] = True

#: A plain function that is compiled into the kernels that call it.
jitable = register_jitable(forceinline=True, **_OPTIONS)


def kernel(
    *sources: ModuleType, allocates: bool = True
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Compile on first use and cache on disk, until its own file or one of `sources` changes.

    numba watches only the function's own file, so it would go on running an old copy of a callee
    or a constant from another. It names a cache after its function: a digest goes in that name.

    Unless it `allocates`, neither it nor its callees count the references to arrays and their
    views, and numba refuses to compile one that makes an array.
    """
    options: dict[str, Any] = _OPTIONS | {"_nrt": allocates}

    def compiled(function: Callable[P, R]) -> Callable[P, R]:
        text = "".join(map(inspect.getsource, (*sources, sys.modules[__name__])))
        function.__qualname__ += "_" + hashlib.sha256(text.encode()).hexdigest()[:12]
        try:
            result = numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            result = numba.njit(nogil=True, **options)(function)
        return cast("Callable[P, R]", result)

    return compiled


def bind(compiled: Any, *fixed: object, floats: int) -> Callable[..., float]:
    """A kernel with its first arguments fixed, which then takes this many floats.

    numba otherwise works out the type of every argument at every call, which takes longer than
    several steps of the model.
    """
    if is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        compiled = compiled.compile((*map(numba.typeof, fixed), *[numba.float64] * floats))
    return partial(compiled, *fixed)


class BackgroundKernel(Generic[P, R]):
    """A kernel that can be called while it is still being compiled.

    `Thickener` uses one, so that a controller's first step need not wait for the compiler. It must
    always be called with the types of the `example` arguments.
    """

    def __init__(self, compiled: Callable[P, R], *example: object) -> None:
        self._kernel: Any = compiled
        self._example = example
        self._lock = threading.Lock()
        self._started = False
        #: Plain Python, with the same results to rounding, until the kernel is compiled.
        self.call: Callable[P, R] = getattr(compiled, "py_func", compiled)

    def compile(self) -> None:
        self._started = True
        if is_jitted(self._kernel):  # not under NUMBA_DISABLE_JIT
            self.call = self._kernel.compile(tuple(map(numba.typeof, self._example)))

    def compile_in_background(self) -> None:
        with self._lock:
            if not self._started:
                self._started = True
                # Not a daemon, as LLVM does not survive the interpreter's end in mid-compile.
                threading.Thread(target=self.compile, name="compile", daemon=False).start()
