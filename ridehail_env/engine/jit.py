"""How this project compiles with numba."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible.

    The cache misses a change to a callee in another file, so keep callers and callees together.
    """
    if function is None:
        return partial(compiled, **options)
    compile_with = partial(cast(Any, numba).njit, nogil=True, error_model="numpy", **options)
    try:
        return compile_with(cache=True)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return compile_with(cache=False)(function)


def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


# `choose(condition, if_true, if_false)` picks an integer without a branch. LLVM turns a plain
# choice into one, and a random condition would be mispredicted half the time.
choose: Callable[[Any, Any, Any], Any] = cast(Any, intrinsic)(_select)
