"""Explicit vectors for Numba, so that a kernel reads as scalar code and does not hang on the auto-vectoriser.

`load(a, i)` gives LANES consecutive numbers of an array from flat index i, `load_wide` gives WIDE of them, and
arithmetic acts on all at once. LLVM splits them to fit whatever registers the host has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import models, register_model
from numba.np.arrayobj import populate_array

from sask.native.jit import intrinsic

LANES = 8
WIDE = 4 * LANES  # four independent chains hide the latency of a multiply-add

_DOUBLE, _BIT, _INDEX = ir.DoubleType(), ir.IntType(1), ir.IntType(32)


class Pack(types.Type):
    def __init__(self, width: int, mask: bool = False) -> None:
        self.width, self.mask = width, mask
        super().__init__(f"{'Mask' if mask else 'Pack'}{width}")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(_BIT if self.mask else _DOUBLE, self.width)


@register_model(Pack)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pack) -> None:
        super().__init__(manager, kind, kind.llvm)


def _spread(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, width: int) -> ir.Value:
    if isinstance(kind, Pack):
        return value
    empty = Pack(width).llvm(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, width)(None))


def _llvm(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, *args: ir.Value) -> ir.Value:
        kind = args[0].type
        signature = ir.FunctionType(kind, [kind] * len(args))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{kind.count}f64"), args
        )

    return emit


def _define(function: Any, arity: int, emit: Callable[..., ir.Value], mask: bool = False) -> Any:
    """Teach Numba `function` on packs, with scalars spread across the lanes."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            widths = [kind.width for kind in args if isinstance(kind, Pack)]
            return Pack(widths[0], mask)(*args) if widths else None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        width = signature.return_type.width
        return emit(
            builder, *(_spread(context, builder, *pair, width) for pair in zip(args, signature.args, strict=True))
        )

    templates.infer_global(function, types.Function(Template))
    for first_pack in range(arity):
        imputils.lower_builtin(function, *[types.Number] * first_pack, Pack, *[types.Any] * (arity - first_pack - 1))(
            lower
        )
    return function


def _function(name: str, arity: int, emit: Callable[..., ir.Value]) -> Any:
    def placeholder(*args: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    placeholder.__name__ = placeholder.__qualname__ = name
    return _define(placeholder, arity, emit)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), 2, getattr(ir.IRBuilder, _instruction))
    _define(getattr(operator, f"i{_name}"), 2, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define(getattr(operator, _name), 2, lambda builder, a, b, symbol=_symbol: builder.fcmp_ordered(symbol, a, b), True)
_define(operator.and_, 2, ir.IRBuilder.and_, mask=True)
_define(operator.or_, 2, ir.IRBuilder.or_, mask=True)
_define(operator.invert, 1, ir.IRBuilder.not_, mask=True)
_define(abs, 1, _llvm("fabs"))

fma = _function("fma", 3, _llvm("fmuladd"))  # a * b + c
sqrt = _function("sqrt", 1, _llvm("sqrt"))
where = _function("where", 3, ir.IRBuilder.select)
# Both give their second argument when either is NaN.
larger = _function("larger", 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _function("smaller", 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _slide(by: int) -> Callable[..., ir.Value]:
    picks = ir.VectorType(_INDEX, LANES)(list(range(by, by + LANES)))
    return lambda builder, left, right: builder.shuffle_vector(left, right, picks)


# Given two consecutive packs: the entry after each of the left one's, and the entry before each of the right one's.
# Loading them from memory would stall on packs that were just stored.
following, preceding = _function("following", 2, _slide(1)), _function("preceding", 2, _slide(LANES - 1))


def _rough_power(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """x^(-1/16) within 4%, for x ≥ 0, and near 0 for NaN: the bits of a float are almost its logarithm."""
    words = ir.VectorType(ir.IntType(64), x.type.count)
    sixteenth = builder.lshr(builder.bitcast(x, words), words([4] * words.count))
    one = round((1023 - 0.045) * 2**52 * 17 / 16)
    return builder.bitcast(builder.sub(words([one] * words.count), sixteenth), x.type)


rough_power = _function("rough_power", 1, _rough_power)


def _element(context: Any, builder: ir.IRBuilder, signature: Any, args: Any, pack: Pack) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), pack.llvm.as_pointer())


def _sources(width: int) -> tuple[Any, Any]:
    pack = Pack(width)

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
            return builder.load(_element(context, builder, signature, args, pack), align=8)

        return pack(array, types.int64), lower

    @intrinsic
    def spread(typing: Any, value: Any) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
            return _spread(context, builder, args[0], types.float64, width)

        return pack(types.float64), lower

    return load, spread


load, spread = _sources(LANES)
load_wide, spread_wide = _sources(WIDE)


Loader = Callable[[Any, int], Any]  # one of those two or `peek`, as a kernel's argument


@intrinsic
def width_of(typing: Any, loader: Any) -> Any:
    pack = loader.get_call_type(typing, (types.float64[::1], types.int64), {}).return_type
    return types.int64(loader), lambda *_: ir.IntType(64)(pack.width)


@intrinsic
def peek(typing: Any, array: Any, index: Any) -> Any:
    """One number, without the test for a negative index that costs an inner loop a third of its speed."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return array.dtype(array, types.int64), lower


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching an entry that will soon be written. It may lie beyond the array."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> None:
        place = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INDEX(1), _INDEX(2), _INDEX(1)])  # to write, kept near, data

    return types.void(array, types.int64), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, pack: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> None:
        builder.store(args[2], _element(context, builder, signature, args, pack), align=8)

    return types.void(array, types.int64, pack), lower


@intrinsic
def flat(typing: Any, matrix: Any) -> Any:
    """A matrix's entries as a vector. Numba's own `ravel` and `reshape` need its allocator."""
    vector = matrix.copy(ndim=1)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        source, view = (
            context.make_array(matrix)(context, builder, args[0]),
            context.make_array(vector)(context, builder),
        )
        size = source.itemsize
        populate_array(view, data=source.data, shape=[source.nitems], strides=[size], itemsize=size, meminfo=None)
        return view._getvalue()

    return vector(matrix), lower


@intrinsic
def total(typing: Any, pack: Any) -> Any:
    """The sum of the lanes, by halves."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        value = args[0]
        while (half := value.type.count // 2) > 0:
            picks = [ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half)]
            value = builder.fadd(*(builder.shuffle_vector(value, value, pick) for pick in picks))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(pack), lower


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """Bit i is set where lane i is true."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.cttz(args[0], _BIT(True))


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
