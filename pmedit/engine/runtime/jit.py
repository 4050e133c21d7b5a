"""Three decorators that compile code with Numba: `kernel`, `helper` and `method`.

Compiled code must not allocate memory, because it runs without reference counting or the interpreter lock.
"""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.typing.templates import (
    infer,
    infer_getattr,
    infer_global,
    make_overload_method_template,
    make_overload_template,
)

from pmedit.core.errors import Error
from pmedit.engine.runtime.cache import KernelCache

if numba.config.DISABLE_JIT:
    # The message names its own subject, since it may be reported for whichever file first needs a kernel.
    raise Error(
        "pmedit cannot run while the environment variable NUMBA_DISABLE_JIT is set, because its kernels use vector "
        "instructions that work only when compiled. Unset the variable, or set it to 0."
    )

F = TypeVar("F", bound=Callable[..., Any])

# Casts for compiled code. With an unsigned index, Numba omits its check for negative indices.
signed: Callable[[Any], int] = cast(Any, np.int64)
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
single: Callable[[Any], float] = cast(Any, np.float32)

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_methods: dict[str, set[Callable[..., Any]]] = {}


def kernel(function: F) -> F:
    """Mark a function that Python calls. It is compiled on first use and cached on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(f"{function.__module__}.{function.__name__}")
    compiled.compile = _gc_paused()(compiled.compile)
    return cast(F, compiled)


@contextmanager
def _gc_paused() -> Iterator[None]:
    """Pause garbage collection. Numba creates millions of objects, and scanning them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def helper(function: F) -> F:
    """Mark a function that is inlined into the kernels that call it."""
    _register(function, lambda *_: function)
    return function


def method(function: F) -> F:
    """Mark a named tuple's method for inlining into kernels. Methods of the same name need the same parameters."""
    name = function.__name__
    if name not in _methods:
        _register_method(name, function)
    _methods.setdefault(name, set()).add(function)
    return function


def _register_method(name: str, prototype: Callable[..., Any]) -> None:
    """Like Numba's `overload_method`, but without hiding a field of the same name in other named tuples."""

    @functools.wraps(prototype)
    def choose(self: Any, *_: Any) -> Any:
        found = getattr(self.instance_class, name, None)
        return found if any(found is known for known in _methods[name]) else None

    template: Any = make_overload_method_template(types.BaseNamedTuple, name, choose, inline="never")

    class ScopedTemplate(template):
        def _resolve(self, tuple_type: Any, attribute: str) -> Any:
            return super()._resolve(tuple_type, attribute) if attribute == name and choose(tuple_type) else None

    infer_getattr(ScopedTemplate)
    _register(choose, choose)


def _register(function: Callable[..., Any], choose: Callable[..., Any]) -> None:
    """Like Numba's `overload`, but compile the function only once, instead of once for each kind of caller."""

    class SharedTemplate(make_overload_template(function, choose, {}, False, "never")):  # type: ignore[misc]
        def _get_jit_decorator(self) -> Any:
            return lambda: _compile_inline

    infer(SharedTemplate)
    infer_global(function, types.Function(SharedTemplate))


@functools.cache
def _compile_inline(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
