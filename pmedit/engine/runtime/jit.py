"""Three ways to mark code for Numba: kernels, their helpers, and methods of named tuples.

Compiled code allocates nothing, so it needs no reference counts and no interpreter lock.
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

from pmedit.engine.runtime.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Casts for compiled code. An unsigned index is spared the check for a negative one.
signed: Callable[[Any], int] = cast(Any, np.int64)
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
single: Callable[[Any], float] = cast(Any, np.float32)

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_methods: dict[str, set[Callable[..., Any]]] = {}


def kernel(function: F) -> F:
    """A compiled function that Python calls."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(f"{function.__module__}.{function.__name__}")
    compiled.compile = _unswept()(compiled.compile)
    return cast(F, compiled)


@contextmanager
def _unswept() -> Iterator[None]:
    """The compiler makes millions of objects, and collecting among them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def helper(function: F) -> F:
    """A function that is inlined into kernels."""
    _register(function, lambda *_: function)
    return function


def method(function: F) -> F:
    """A named tuple's method that is inlined into kernels. Methods of one name share their parameters."""
    name = function.__name__
    if name not in _methods:
        _register_method(name, function)
    _methods.setdefault(name, set()).add(function)
    return function


def _register_method(name: str, model: Callable[..., Any]) -> None:
    """Numba's `overload_method`, except that it leaves other named tuples' fields of that name alone."""

    @functools.wraps(model)
    def choose(self: Any, *_: Any) -> Any:
        found = getattr(self.instance_class, name, None)
        return found if any(found is known for known in _methods[name]) else None

    template: Any = make_overload_method_template(types.BaseNamedTuple, name, choose, inline="never")

    class Scoped(template):
        def _resolve(self, kind: Any, attribute: str) -> Any:
            return super()._resolve(kind, attribute) if attribute == name and choose(kind) else None

    infer_getattr(Scoped)
    _register(choose, choose)


def _register(function: Callable[..., Any], choose: Callable[..., Any]) -> None:
    """Numba's `overload`, except that a function is compiled once, and not again for each kind of caller."""

    class Once(make_overload_template(function, choose, {}, False, "never")):  # type: ignore[misc]
        def _get_jit_decorator(self) -> Any:
            return lambda: _inlined

    infer(Once)
    infer_global(function, types.Function(Once))


@functools.cache
def _inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
