"""Structures that Python fills and compiled code receives as one pointer.

A solver's workspace holds dozens of arrays. Numba passes tuples of arrays by value and counts references to the
fields of a `structref`, which is slow both to compile and to run.
"""

import ctypes
import math
import struct
from typing import Annotated, Any, ClassVar, Self, dataclass_transform, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import imputils
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Integers = Annotated[NDArray[np.int64], types.int64[::1]]
Table = Annotated[NDArray[np.int64], types.int64[:, ::1]]

_WORD = ir.IntType(64)
_SCALARS = {int: types.int64, float: types.float64, bool: types.int64}
_CACHE_LINE = 8  # in float64


def scratch(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    size = shape[0] * shape[1] if len(shape) == 2 else shape[0]
    memory = np.zeros(size + _CACHE_LINE)
    first = -(address(memory) // 8) % _CACHE_LINE
    return memory[first : first + size].reshape(shape)


def carve(width: int, **shapes: tuple[int, ...]) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """One matrix of this width, and arrays that lie in it, each from the start of a row."""
    sizes = [math.prod(shape) for shape in shapes.values()]
    firsts = np.cumsum([0, *(-(-size // width) for size in sizes)])
    memory = scratch(firsts[-1], width)
    return memory, {
        name: memory[first:].ravel()[:size].reshape(shape)
        for (name, shape), first, size in zip(shapes.items(), firsts, sizes, strict=False)
    }


def address(array: NDArray[Any]) -> int:
    if array.size and array.flags.carray:  # the short way is three times as slow
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data


class StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, types.Type], variable: set[str]) -> None:
        self.fields, self.variable = fields, variable
        self.offsets = {}
        words = 0
        for field, kind in fields.items():
            self.offsets[field] = words
            words += 1 + getattr(kind, "ndim", 0)  # an array is its address, then its shape
        super().__init__(name)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """Fields are scalars, the array types above, or other structures.

    The structure is copied when it is made. Both sides share its arrays, but not later changes to a field.
    Compiled code may change only the fields that have a default.
    """

    _numba_type_: ClassVar[StructType]
    _format: ClassVar[struct.Struct]
    _array_kinds: ClassVar[dict[str, tuple[int, np.dtype] | None]]

    def __init_subclass__(cls) -> None:
        fields = {name: numba_type(annotation) for name, annotation in cls.__annotations__.items()}
        cls._numba_type_ = StructType(cls.__name__, fields, {name for name in fields if hasattr(cls, name)})
        codes = ("d" if kind == types.float64 else "q" * (1 + getattr(kind, "ndim", 0)) for kind in fields.values())
        cls._array_kinds = {
            name: (kind.ndim, np.dtype(kind.dtype.name)) if isinstance(kind, types.Array) else None
            for name, kind in fields.items()
        }
        cls._format = struct.Struct("".join(codes))

    def __init__(self, **values: Any) -> None:
        self.__dict__.update(values)
        words: list[float] = []
        for name, array_kind in self._array_kinds.items():
            value = getattr(self, name)
            if array_kind:
                if (value.ndim, value.dtype) != array_kind or not value.flags.c_contiguous:
                    raise TypeError(f"{type(self).__name__}.{name} must be contiguous, and of the kind {array_kind}")
                words += [address(value), *value.shape]
            else:
                words.append(value.pointer if isinstance(value, Struct) else value)
        self._memory = np.empty(len(words), np.int64)
        self._format.pack_into(self._memory.data, 0, *words)
        self.pointer: int = address(self._memory)

    def replace(self, **values: Any) -> Self:
        return type(self)(**vars(self) | values)


def numba_type(annotation: Any) -> types.Type:
    return _SCALARS.get(annotation) or getattr(annotation, "_numba_type_", None) or get_args(annotation)[1]


@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, instance: Any, unboxing: Any) -> NativeValue:
    attribute = unboxing.pyapi.object_getattr_string(instance, "pointer")
    pointer = unboxing.pyapi.long_as_voidptr(attribute)
    unboxing.pyapi.decref(attribute)
    return NativeValue(unboxing.builder.bitcast(pointer, _WORD.as_pointer()))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> types.Type | None:  # type: ignore[override]
        return kind.fields.get(name)


def _word(builder: ir.IRBuilder, base: ir.Value, offset: int, holding: ir.Type) -> ir.Value:
    return builder.bitcast(builder.gep(base, [_WORD(offset)]), holding.as_pointer())


@imputils.lower_getattr_generic(StructType)
def _get(context: Any, builder: ir.IRBuilder, kind: StructType, base: ir.Value, name: str) -> ir.Value:
    field, offset = kind.fields[name], kind.offsets[name]

    def load(word: int, holding: ir.Type) -> ir.Value:
        value = builder.load(_word(builder, base, offset + word, holding))
        if name not in kind.variable:
            # Otherwise any store to an array might have changed it, and inner loops would read it again.
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(field, types.Array):
        return load(0, context.get_value_type(field))
    data = load(0, context.get_value_type(field.dtype).as_pointer())
    shape = [load(1 + axis, _WORD) for axis in range(field.ndim)]
    strides = [builder.mul(length, _WORD(8)) for length in shape[1:]] + [_WORD(8)]
    array = context.make_array(field)(context, builder)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=_WORD(8), meminfo=None)
    return array._getvalue()


@imputils.lower_setattr_generic(StructType)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, args: Any, name: str) -> None:
    kind, given = signature.args
    if name not in kind.variable:
        raise TypeError(f"{kind}.{name} has no default, so it cannot change")
    value = context.cast(builder, args[1], given, kind.fields[name])
    builder.store(value, _word(builder, args[0], kind.offsets[name], value.type))
