"""Compiles our kernels: cached where a cache can be written, and announced when it takes time."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """A serial kernel that releases the GIL. Keep kernels that call each other in one module:
    numba's cache does not notice a change to a callee in another file."""
    return _compile(function)


def compiled_in_place(function: Function) -> Function:
    """As `compiled`, for a kernel that allocates nothing. It counts no references to its arrays,
    which threads would otherwise fight over."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A small part of an in-place kernel. It is cached with its callers."""
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, **flags)(function))


def _compile(function: Function, **extra: bool) -> Function:
    # Full fastmath would make `nan < tolerance` true, and a diverged flow would look converged.
    flags = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, **extra}
    try:
        return cast(Function, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**flags)(function))


class _Announcer(event.Listener):
    """Says once that kernels are being compiled. A load from the cache raises no such event."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("eedopf") and not self.announced:
            self.announced = True
            print("Compiling for this machine; later runs use the cached code.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """The listener interface requires this."""


event.register("numba:compile", _Announcer())
