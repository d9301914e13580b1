"""Let kernels pass a named tuple of arrays as one pointer.

Numba would pass the hundreds of numbers that it holds, which is slow to compile and to run.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from gtlib.compiled.instructions import compiled_as

Fields = TypeVar("Fields")

_SLOT = 128  # bytes for each field: room for an array of five dimensions


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


def _slot(builder: Any, start: Any, place: int, layout: Any) -> Any:
    return builder.bitcast(cgutils.gep(builder, start, place * _SLOT), layout.as_pointer())


@lower_getattr_generic(_Reference)
def _load(context: Any, builder: Any, reference: _Reference, start: Any, name: str) -> Any:
    kind, place = reference.field(name), reference.target.fields.index(name)
    value = builder.load(_slot(builder, start, place, context.get_value_type(kind)))
    return impl_ret_borrowed(context, builder, kind, value)


def _stored(builder: Any, target: Any, fields: Any) -> Any:
    words = cgutils.alloca_once(builder, ir.IntType(64), len(target) * _SLOT // 8)
    start = builder.bitcast(words, cgutils.voidptr_t)
    for place, kind in enumerate(target):
        value = builder.extract_value(fields, place)
        if isinstance(kind, types.BaseNamedTuple):
            value = _stored(builder, kind, value)
        builder.store(value, _slot(builder, start, place, value.type))
    return start


@compiled_as(_Reference, lambda _, builder, fields: _stored(builder, *fields))
def by_reference(fields: Fields) -> Fields:
    """The same fields, for the calling kernel to hand down. It must not be returned.

    It does not keep the arrays alive, so they must be that kernel's arguments, or views of them.
    """
    return fields
