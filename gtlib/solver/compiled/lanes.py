"""Eight numbers at once, for compiled code.

The compiler's own vector loops spend most of a short row on their checks and their remainders.
These check nothing: an array must have room for all eight, along its last axis.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, register_model

from gtlib._support.arrays import Vector
from gtlib.solver.compiled.instructions import compiled_as

WIDTH = 8
Place = int | tuple[int, int]

_LAYOUT = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type): ...


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LAYOUT))


def _span(place: Place) -> tuple[Any, ...]:
    *row, first = place if isinstance(place, tuple) else (place,)
    return *row, slice(first, first + WIDTH)


def _pointer(context: Any, builder: Any, array: Any, place: Any) -> Any:
    (kind, value), (place_kind, indices) = array, place
    many = isinstance(place_kind, types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, indices) if many else [indices]
    view = context.make_array(kind)(context, builder, value)
    first = cgutils.get_item_pointer(context, builder, kind, view, indices)
    return builder.bitcast(first, _LAYOUT.as_pointer())


def _in_every_lane(_: Any, builder: Any, argument: Any) -> Any:
    kind, value = argument
    if kind == _LANES:
        return value
    first = builder.insert_element(_LAYOUT(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _load(context: Any, builder: Any, array: Any, place: Any) -> Any:
    return builder.load(_pointer(context, builder, array, place), align=8)


def _store(context: Any, builder: Any, array: Any, place: Any, lanes: Any) -> Any:
    value = _in_every_lane(context, builder, lanes)
    builder.store(value, _pointer(context, builder, array, place), align=8)
    return context.get_dummy_value()


def _add_product(context: Any, builder: Any, *arguments: Any) -> Any:
    base, left, right = (_in_every_lane(context, builder, argument) for argument in arguments)
    return builder.fadd(base, builder.fmul(left, right))


def _add_up(_: Any, builder: Any, lanes: Any) -> Any:
    value = lanes[1]
    for half in (4, 2, 1):
        picks = ir.VectorType(cgutils.int32_t, half)
        low, high = (picks(list(range(start, start + half))) for start in (0, half))
        value = builder.fadd(*(builder.shuffle_vector(value, value, part) for part in (low, high)))
    return builder.extract_element(value, cgutils.int32_t(0))


def _compare(context: Any, builder: Any, *arguments: Any) -> Any:
    equal = builder.fcmp_ordered("==", *(_in_every_lane(context, builder, a) for a in arguments))
    return builder.zext(builder.bitcast(equal, ir.IntType(WIDTH)), ir.IntType(64))


@compiled_as(_LANES, _load)
def get(array: Any, place: Place) -> Vector:
    """The eight numbers from `place` on."""
    return array[_span(place)].copy()


@compiled_as(types.none, _store)
def put(array: Any, place: Place, lanes: Vector | float) -> None:
    """Write eight numbers from `place` on."""
    array[_span(place)] = lanes


@compiled_as(_LANES, _in_every_lane)
def filled(number: float) -> Vector:
    """One number in every lane."""
    return np.full(WIDTH, number)


@compiled_as(_LANES, _add_product)
def plus(base: Vector, left: Vector | float, right: Vector) -> Vector:
    """base + left × right, lane by lane."""
    return base + left * right


@compiled_as(types.float64, _add_up)
def total(lanes: Vector) -> float:
    """The sum of the lanes."""
    return lanes.sum()


@compiled_as(types.int64, _compare)
def equal_bits(lanes: Vector, number: float) -> Any:
    """A bit for each lane that holds `number`."""
    return (lanes == number) @ (1 << np.arange(WIDTH))
