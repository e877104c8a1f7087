"""The decorators of every compiled function, and so the one place where numba's flags are set.

Kernels release the GIL, keep IEEE arithmetic as written, and cannot allocate: the caller brings every array. That
removes reference counting from the inner loops, and with it the leak of a kernel that raises.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event, types
from numba.core.registry import CPUDispatcher

from wpq_bitstream.cache import open_cache
from wpq_bitstream.compiler import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# numba takes float32 with a Python number up to float64, and keeps a narrow integer narrow. These casts say what is
# meant, and to a type checker they give plain numbers.
single = cast(Callable[[Any], float], np.float32)
integer = cast(Callable[[Any], int], np.int64)

_FLAGS = {
    "nopython": True,
    "nogil": True,
    "fastmath": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cast(Function, _Kernel(function))


def inner(function: Function) -> Function:
    """Compile a function that kernels call. It has no Python entry, which makes it quicker to compile."""
    return cast(Function, _Inner(function))


def inline(function: Function) -> Function:
    """As `inner`, for a small function that must melt into its caller's loop."""
    return cast(Function, _Inner(function, forceinline=True))


def macro(function: Function) -> Function:
    """Paste a function into its callers. Needed to return a tuple of records, which a real call would copy."""
    return cast(Function, _Inner(function, inline="always"))


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, when a kernel is first missing from the cache."""
    event.register("numba:compile", _FirstCompile(announce))


def _plain(argument: Any) -> Any:
    argument = types.unliteral(argument)
    return types.int64 if isinstance(argument, types.Integer) and argument != types.uint64 else argument


class _Compiled(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Left alone, numba compiles a callee again for each literal and each width of integer that it is given.
        return super().get_call_template([_plain(argument) for argument in arguments], keywords)


class _Kernel(_Compiled):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=dict(_FLAGS), pipeline_class=KernelCompiler)
        self._cache = open_cache(function)


class _Inner(_Compiled):
    def __init__(self, function: Callable[..., Any], **flags: bool | str) -> None:
        options = _FLAGS | flags | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=InnerCompiler)

    @functools.cached_property
    def _with_entry(self) -> _Kernel:
        return _Kernel(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        """Only tests come this way: they get a copy that has an entry."""
        return self._with_entry(*arguments)


class _FirstCompile(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._waiting = [announce]

    def on_start(self, started: Any) -> None:
        if self._waiting and isinstance(started.data["dispatcher"], _Kernel):
            self._waiting.pop()()

    def on_end(self, ended: Any) -> None:
        pass
