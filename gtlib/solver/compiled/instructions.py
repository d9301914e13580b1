"""Functions that stand for a few of the processor's instructions."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import config, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = not getattr(config, "DISABLE_JIT", False)


def compiled_as(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make a function compile to the instructions that `emit` writes.

    `emit` gets each argument's type and value. `result` is a type, or makes one from theirs. The
    decorated function says what happens, and runs when compiling is turned off.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(context, builder, *zip(signature.args, values, strict=True))

    def typed(*kinds: Any) -> Any:
        return (result if isinstance(result, types.Type) else result(*kinds))(*kinds), lower

    def decorate(function: Function) -> Function:
        by_count = (
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
        )
        typer: Any = by_count[function.__code__.co_argcount - 1]  # Numba reads its signature
        return cast(Function, intrinsic(typer)) if COMPILING else function

    return decorate


@compiled_as(types.int64, lambda _, builder, word: builder.ctpop(word[1]))
def count_ones(word: Any) -> int:
    """How many bits of a 64-bit word are set."""
    return (int(word) % 2**64).bit_count()
