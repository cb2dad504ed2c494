"""How this project compiles with numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import caching
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_njit = partial(cast(Any, numba).njit, nogil=True, error_model="numpy")


def engine_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


_ENGINE_DIGEST = engine_digest()


class _Cache(caching.FunctionCache):
    """Numba's cache, which alone would miss an edit to a callee's file, and trust a broken one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        cast(Any, super()).__init__(function)
        index: Any = self._cache_file
        index._source_stamp = (index._source_stamp, _ENGINE_DIGEST)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return cast(Any, super()).load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything
            with suppress(OSError):
                cast(Any, self).flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # on a full disk, the next process compiles again
            cast(Any, super()).save_overload(sig, data)


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible."""
    if function is None:
        return partial(compiled, **options)
    dispatcher = _njit(**options)(function)
    with suppress(RuntimeError):  # neither the package nor the user's cache folder is writable
        dispatcher._cache = _Cache(function)
    return dispatcher


# The engine never allocates, so numba's reference counts would be pure overhead.
entry = compiled(_nrt=False)


def inlined(function: Function) -> Function:
    """Compile into its callers. Python cannot call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _njit(_nrt=False, **options)(function))


def _select(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


# `choose(condition, if_true, if_false)` picks an integer without a branch. LLVM turns a plain
# choice into one, and a random condition would be mispredicted half the time.
choose: Callable[[Any, Any, Any], Any] = cast(Any, intrinsic)(_select)


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[ir.IntType(32)] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, *(ir.IntType(32)(flag) for flag in (0, 3, 1))])

    return numba.void(array, numba.int64), generate


# `prefetch(array, index)` starts to bring an entry into the cache, and does not wait for it.
prefetch: Callable[[Any, Any], None] = cast(Any, intrinsic)(_prefetch)

# An unsigned index spares numba's test for a negative one.
unsigned: Callable[[Any], Any] = numba.uint64
