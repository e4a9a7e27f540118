"""Stand-ins for numbers and arrays. Arithmetic on them writes machine code; see ``unrolling``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

LANES = 4
REAL, WHOLE, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
builders: list[Any] = []  # the last is the one in use; Numba compiles on one thread at a time


def kind_of(code: Any) -> Any:
    return getattr(code.type, "element", code.type)


def _wide(kind: Any) -> Any:
    return ir.VectorType(kind, LANES)


def packed(codes: list[Any]) -> Any:
    """One value in each lane."""
    vector = ir.Constant(_wide(codes[0].type), ir.Undefined)
    for lane, code in enumerate(codes):
        vector = builders[-1].insert_element(vector, code, WHOLE(lane))
    return vector


def unpacked(code: Any) -> list[Any]:
    return [builders[-1].extract_element(code, WHOLE(lane)) for lane in range(LANES)]


def converted(value: Any, kind: Any, wide: bool = False) -> Any:
    """The code of a number or a stand-in as this kind, and in all lanes if ``wide``."""
    if not isinstance(value, Value):
        constant = kind(float(value) if kind == REAL else int(value))
        return ir.Constant(_wide(kind), [constant] * LANES) if wide else constant
    code, builder = value.code, builders[-1]
    if kind_of(code) != kind:
        target = _wide(kind) if value.wide else kind
        widen = builder.uitofp if kind == REAL else builder.zext
        code = (widen if kind_of(code) == TRUTH else builder.sitofp)(code, target)
    return packed([code] * LANES) if wide and not value.wide else code


def alike(*values: Any, least: Any = TRUTH) -> list[Any]:
    """The codes of these, all of the widest kind among them."""
    kinds = [
        kind_of(v.code) if isinstance(v, Value) else REAL if isinstance(v, float) else WHOLE
        for v in values
    ]
    kind = REAL if REAL in (*kinds, least) else WHOLE if WHOLE in (*kinds, least) else TRUTH
    return [converted(v, kind, any(getattr(v, "wide", False) for v in values)) for v in values]


def _operator(whole: str, real: str = "", swapped: bool = False) -> Callable[..., Any]:
    def apply(self: "Value", other: Any) -> Any:
        if isinstance(other, np.ndarray | Lanes):
            return NotImplemented
        if not isinstance(other, Value) and other == 0 and whole in ("add", "mul"):
            return self if whole == "add" else 0  # the zeros of a sparse matrix cost nothing
        a, b = alike(self, other, least=WHOLE if real else TRUTH)[:: -1 if swapped else 1]
        return Value(getattr(builders[-1], real if kind_of(a) == REAL else whole)(a, b))

    return apply


def _comparison(sign: str) -> Callable[..., Any]:
    def apply(self: "Value", other: Any) -> "Value":
        (a, b), builder = alike(self, other, least=WHOLE), builders[-1]
        return Value(
            (builder.fcmp_ordered if kind_of(a) == REAL else builder.icmp_signed)(sign, a, b)
        )

    return apply


class Value:
    """A float, an integer or a truth value; or one in each of the lanes."""

    def __init__(self, code: Any) -> None:
        self.code, self.wide = code, isinstance(code.type, ir.VectorType)

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__, __rsub__ = _operator("sub", "fsub"), _operator("sub", "fsub", True)
    __truediv__, __rtruediv__ = _operator("", "fdiv"), _operator("", "fdiv", True)
    __and__, __or__, __rshift__, __floordiv__ = map(_operator, ("and_", "or_", "ashr", "sdiv"))
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Value":
        return -1 * self

    def __invert__(self) -> "Value":
        return Value(builders[-1].not_(self.code))

    def __pow__(self, exponent: int) -> "Value":
        return self if exponent == 1 else self * self ** (exponent - 1)

    def __bool__(self) -> bool:
        raise TypeError("this value is not known yet: use `when` or `where`")

    def __abs__(self) -> "Value":
        return self._through("fabs")

    def sqrt(self) -> "Value":
        """What ``np.sqrt`` calls."""
        return self._through("sqrt")

    def _through(self, name: str) -> "Value":
        kind, name = self.code.type, f"llvm.{name}.{f'v{LANES}' * self.wide}f64"
        shape, builder = ir.FunctionType(kind, [kind]), builders[-1]
        return Value(
            builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [self.code])
        )


class Lanes:
    """An index that stands for several in a row. Those beyond ``last`` repeat it."""

    def __init__(self, first: Any, last: Any = None) -> None:
        self.first, self.last = first, last

    def __index__(self) -> int:
        raise TypeError("only an array that a kernel was given can be indexed by lanes")

    def __add__(self, shift: Any) -> "Lanes":
        return Lanes(self.first + shift, None if self.last is None else self.last + shift)

    __radd__ = __add__

    @property
    def number(self) -> Any:
        """The index in each lane, counting on beyond the last."""
        return self.first + Value(ir.Constant(_wide(WHOLE), [*map(WHOLE, range(LANES))]))

    @property
    def valid(self) -> Any:
        return self.number <= self.last

    @property
    def padded(self) -> "Lanes":
        """For an array that has room beyond the last. Along its last axis, this is quickest."""
        return Lanes(self.first)

    def each(self) -> list[Any]:
        indices = [self.first + lane for lane in range(LANES)]
        if self.last is None:
            return indices
        pairs = [alike(index, self.last) for index in indices]
        builder = builders[-1]
        return [Value(builder.select(builder.icmp_signed("<", *pair), *pair)) for pair in pairs]


class Table:
    """A contiguous array. Slices have fixed bounds, and give NumPy arrays of stand-ins."""

    def __init__(self, data: Any, kind: Any, shape: tuple[Any, ...]) -> None:
        self.data, self.kind, self.shape, self.strides = data, kind, shape, [1]
        for length in shape[:0:-1]:
            self.strides.insert(0, self.strides[0] * length)

    def __getitem__(self, index: Any) -> Any:
        index = index if isinstance(index, tuple) else (index,)
        offsets, lanes = self._offsets(index)
        if len(index) < len(self.shape):
            return Table(self._at(offsets[()]), self.kind, self.shape[len(index) :])
        builder, values = builders[-1], np.empty(offsets.shape, object)
        for at, offset in np.ndenumerate(offsets):
            codes = [builder.load(each, align=8) for each in self._pointers(offset, lanes)]
            values[at] = Value(packed(codes) if len(codes) > 1 else codes[0])
        return values[()]

    def __setitem__(self, index: Any, values: Any) -> None:
        offsets, lanes = self._offsets(index if isinstance(index, tuple) else (index,))
        values = np.broadcast_to(np.array(values, object), offsets.shape)
        for at, offset in np.ndenumerate(offsets):
            code = converted(values[at], self.kind, lanes is not None)
            pointers = self._pointers(offset, lanes)
            codes = unpacked(code) if len(pointers) > 1 else [code]
            for code, pointer in zip(codes[::-1], pointers[::-1], strict=True):  # repeats lose
                builders[-1].store(code, pointer, align=8)

    def _offsets(self, index: tuple[Any, ...]) -> tuple[Any, list[Any] | None]:
        """Those of the entries, and what each lane adds; only the first, if they are adjacent."""
        offsets, lanes = np.zeros((), object), None
        for axis, part in enumerate(index):
            stride = self.strides[axis]
            if isinstance(part, Lanes):
                adjacent = axis == len(self.shape) - 1 and part.last is None
                lanes = [part.first] if adjacent else [each * stride for each in part.each()]
            elif isinstance(part, slice):
                steps = [k * stride for k in range(part.start or 0, part.stop)]
                offsets = offsets[..., None] + np.array(steps, object)
            else:
                part = self.shape[axis] + part if isinstance(part, int) and part < 0 else part
                offsets = np.asarray(offsets + np.array(part * stride, object), object)
        return offsets, lanes

    def _at(self, offset: Any) -> Any:
        return builders[-1].gep(self.data, [converted(offset, WHOLE)], inbounds=True)

    def _pointers(self, offset: Any, lanes: list[Any] | None) -> list[Any]:
        pointers = [self._at(offset + lane) for lane in lanes or [0]]
        if lanes and len(lanes) == 1:
            return [builders[-1].bitcast(pointers[0], _wide(self.kind).as_pointer())]
        return pointers

    def fill(self, zero: float) -> None:
        """Set all entries to zero."""
        assert zero == 0
        size = converted(8 * self.strides[0] * self.shape[0], WHOLE)
        cgutils.memset(builders[-1], self.data, size, 0)

    def fetch(self, index: Any) -> None:
        """Bring the entry at a flat index into the processor's cache."""
        builder = builders[-1]
        builder.load_atomic(builder.bitcast(self._at(index), WHOLE.as_pointer()), "monotonic", 8)

    def take_from(self, other: "Table") -> None:
        """Copy another array of the same shape."""
        count = converted(self.strides[0] * self.shape[0], WHOLE)
        cgutils.raw_memcpy(builders[-1], self.data, other.data, count, 8)
