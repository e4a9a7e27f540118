"""Inner loops as arithmetic on small vectors and matrices, four items at a time.

Numba is slow to compile such arithmetic written out, and does not vectorise it. So a function
that is ``unrolled`` runs once, in Python, while its caller is compiled, and is given stand-ins
for its arguments. What it does with them becomes the caller's machine code. Python's loops, helper
functions and NumPy's ``@`` thereby vanish. Loops and branches that depend on the data are written
with ``count``, ``lanes``, ``when`` and ``where``, and only a ``Cell`` or an array outlives them.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from jssl_ros.solver.compiled.values import (
    LANES,
    REAL,
    TRUTH,
    WHOLE,
    Lanes,
    Table,
    Value,
    alike,
    builders,
    converted,
    unpacked,
)

Function = TypeVar("Function", bound=Callable[..., Any])


def unrolled(function: Function) -> Function:
    """Make a function for kernels to call. It returns nothing, a float, or tuples of floats."""
    returned = _numba_type(function.__annotations__["return"])

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builders.append(builder)
        try:
            value = function(*_stand_in(context, signature.args[0], arguments[0]))
            return _code(context, returned, value)
        finally:
            builders.pop()

    def typed(context: Any, *arguments: Any) -> Any:
        return returned(types.StarArgTuple([types.unliteral(each) for each in arguments])), write

    typed.__name__ = function.__name__
    return cast(Function, intrinsic(typed))


def _numba_type(annotation: Any) -> Any:
    if parts := get_args(annotation):
        return types.Tuple([*map(_numba_type, parts)])
    return types.none if annotation is None else types.float64


def _stand_in(context: Any, kind: Any, code: Any) -> Any:
    builder = builders[-1]
    if isinstance(kind, types.Array):
        assert kind.layout == "C" and kind.dtype.bitwidth == 64
        array = context.make_array(kind)(context, builder, code)
        shape = tuple(map(Value, cgutils.unpack_tuple(builder, array.shape)))
        return Table(array.data, context.get_data_type(kind.dtype), shape)
    if isinstance(kind, types.Number | types.Boolean):
        return Value(code)
    parts = [_stand_in(context, t, builder.extract_value(code, k)) for k, t in enumerate(kind)]
    return kind.instance_class(*parts) if hasattr(kind, "instance_class") else tuple(parts)


def _code(context: Any, kind: Any, value: Any) -> Any:
    if isinstance(value, tuple | np.ndarray):
        parts = [_code(context, *pair) for pair in zip(kind, value, strict=True)]
        return context.make_tuple(builders[-1], kind, parts)
    return context.get_dummy_value() if value is None else converted(value, REAL)


def count(start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
    """As ``range``, upwards. The loop is kept as it is written, since most are short."""
    builder, (start, stop, stride) = builders[-1], alike(start, stop, step)
    with cgutils.for_range_slice(builder, start, stop, stride) as (index, _):
        yield Value(index)
        body = builder.block
    module = builder.module
    marks = ir.MDValue(module, [], name=str(len(module.metadata)))
    marks.operands = marks, module.add_metadata(["llvm.loop.disable_nonforced"])
    body.terminator.metadata["llvm.loop"] = marks


def lanes(start: Any, stop: Any) -> Iterator[Any]:
    """Likewise, several indices at a time."""
    last = stop - 1
    for first in count(start, stop, LANES):
        yield Lanes(first, last)


def when(condition: Any) -> Any:
    """A ``with`` block that runs only if the condition holds."""
    return builders[-1].if_then(condition.code)


def where(condition: Any, a: Any, b: Any) -> Any:
    """As ``np.where`` with one condition for all entries."""
    if isinstance(a, np.ndarray):
        return np.frompyfunc(lambda x, y: where(condition, x, y), 2, 1)(a, b)
    codes = alike(a, b, condition)[:2]
    wide = isinstance(codes[0].type, ir.VectorType)
    return Value(builders[-1].select(converted(condition, TRUTH, wide), *codes))


def anywhere(condition: Any) -> Any:
    """Whether it holds in any lane."""
    bits = builders[-1].bitcast(condition.code, ir.IntType(LANES))
    return Value(builders[-1].icmp_unsigned("!=", bits, bits.type(0)))


def smaller(a: Any, b: Any) -> Any:
    """The smaller, or ``a`` if one is NaN."""
    return where(b < a, b, a)


def larger(a: Any, b: Any) -> Any:
    return where(b > a, b, a)


def apart(value: Any) -> list[Any]:
    """What each lane holds."""
    return [*map(Value, unpacked(converted(value, REAL, True)))]


def total(values: Any) -> Any:
    """The sum over the lanes."""
    if isinstance(values, np.ndarray):
        return np.frompyfunc(total, 1, 1)(values)
    a, b, c, d = apart(values)
    return (a + c) + (b + d)


def log(x: Any) -> Any:
    """The logarithm of positive numbers, from their exponent and the series of atanh."""
    builder, whole = builders[-1], ir.VectorType(WHOLE, LANES) if x.wide else WHOLE
    bits, shift = Value(builder.bitcast(x.code, whole)), converted(52, WHOLE, x.wide)
    exponent = Value(builder.lshr((bits + 0x95F619980C433).code, shift))  # steps at sqrt(2)
    rest = Value(builder.bitcast((bits - (exponent - 1023) * 2**52).code, x.code.type))
    power = Value(builder.bitcast((exponent | 0x4330000000000000).code, x.code.type))
    z, series = (rest - 1.0) / (rest + 1.0), 0.0
    for odd in range(19, 0, -2):
        series = series * (z * z) + 2.0 / odd
    power = larger(power - (2.0**52 + 1023.0), -1023.0)  # keeps the sum in this order
    return where(x < math.inf, z * series + math.log(2.0) * power, x)


class Cell:
    """Floats that last from one turn of a loop to the next, in each lane unless told not to."""

    def __init__(self, start: Any, wide: bool = True) -> None:
        kind, self.wide = ir.VectorType(REAL, LANES) if wide else REAL, wide
        self.slots = np.empty(np.shape(start), object)
        for at in np.ndindex(self.slots.shape):
            self.slots[at] = cgutils.alloca_once(builders[-1], kind)
        self.value = start

    @property
    def value(self) -> Any:
        return np.frompyfunc(lambda slot: Value(builders[-1].load(slot)), 1, 1)(self.slots)

    @value.setter
    def value(self, values: Any) -> None:
        for at, value in np.ndenumerate(np.array(values, object)):
            builders[-1].store(converted(value, REAL, self.wide), self.slots[at])
