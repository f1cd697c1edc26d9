"""Explicit SIMD for numba, which widens small integers and so vectorises them badly.

A `@traced` function runs once, at compile time, on `Vector` and `Buffer` objects that emit LLVM's generic vector
instructions. Its Python loops unroll. Each has a form for any instruction set, and no float operation is fused
or reordered, so that results are the same on every processor.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

U8, I16, I32, I64 = map(ir.IntType, (8, 16, 32, 64))
F32, F64 = ir.FloatType(), ir.DoubleType()
_FLOAT_WIDTHS = {F32: 32, F64: 64}
FLOAT_LANES = 16
_ROUNDER, _ROUNDER_BITS = 1.5 * 2**23, 0x4B400000  # a float32 whose last bit is worth 1
_CHOSEN = vars(config)["CPU_FEATURES"]
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN  # numba's, which may lack the CPU's AVX
REGISTER_BYTES = 64 if "+avx512bw" in _FEATURES else 32
_HAS_ONLY_AVX2 = "+avx2" in _FEATURES and REGISTER_BYTES == 32


def _shaped(element: Any, lanes: int) -> Any:
    return element if lanes == 1 else ir.VectorType(element, lanes)


def _packing(lanes: int) -> list[int]:
    return [half + start + lane for start in range(0, lanes // 2, 8) for half in (0, lanes // 2) for lane in range(8)]


def _operator(on_integers: str, on_floats: str = "", reflected: bool = False) -> Callable[[Vector, Operand], Vector]:
    def apply(self: Vector, other: Operand) -> Vector:
        operands = [self.value, self.like(other).value]
        emit = getattr(self.builder, on_floats if self.is_float else on_integers)
        return Vector(self.builder, emit(*(operands[::-1] if reflected else operands)))

    return apply


def _comparison(relation: str) -> Callable[[Vector, Operand], Vector]:
    def apply(self: Vector, other: Operand) -> Vector:
        emit = self.builder.fcmp_ordered if self.is_float else self.builder.icmp_signed
        return Vector(self.builder, emit(relation, self.value, self.like(other).value))

    return apply


@dataclass(frozen=True, eq=False)
class Vector:
    """Lanes of signed integers or floats. A scalar is a vector of one lane; `>>` shifts in zeros."""

    builder: Any
    value: Any

    __add__ = __radd__ = _operator("add", "fadd")
    __sub__ = _operator("sub", "fsub")
    __rsub__ = _operator("sub", "fsub", reflected=True)
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __truediv__ = _operator("", "fdiv")
    __rtruediv__ = _operator("", "fdiv", reflected=True)
    __and__ = _operator("and_")
    __or__ = _operator("or_")
    __xor__ = _operator("xor")
    __lshift__ = _operator("shl")
    __rshift__ = _operator("lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")

    @property
    def lanes(self) -> int:
        return int(getattr(self.value.type, "count", 1))

    @property
    def element(self) -> Any:
        return getattr(self.value.type, "element", self.value.type)

    @property
    def is_float(self) -> bool:
        return self.element in _FLOAT_WIDTHS

    def like(self, other: Operand) -> Vector:
        """Return a number or a scalar, in every lane of this type."""
        if not isinstance(other, Vector):
            constant = self.element(float(other) if self.is_float else int(other))
            lanes = constant if self.lanes == 1 else ir.Constant(self.value.type, [constant] * self.lanes)
            return Vector(self.builder, lanes)
        if other.lanes == self.lanes:
            return other
        empty = ir.Constant(self.value.type, ir.Undefined)
        first = self.builder.insert_element(empty, other.value, I32(0))
        zeros = ir.Constant(ir.VectorType(I32, self.lanes), None)
        return Vector(self.builder, self.builder.shuffle_vector(first, empty, zeros))

    def _call(self, name: str, *others: Operand) -> Vector:
        element = f"f{_FLOAT_WIDTHS[self.element]}" if self.is_float else f"i{self.element.width}"
        suffix = (f"v{self.lanes}" if self.lanes > 1 else "") + element
        return self._intrinsic(f"llvm.{name}.{suffix}", *(self.like(x).value for x in others))

    def _intrinsic(self, name: str, *others: Any, result: Any = None) -> Vector:
        signature = ir.FunctionType(result or self.value.type, [x.type for x in (self.value, *others)])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return Vector(self.builder, self.builder.call(function, [self.value, *others]))

    def _in_avx2(self, name: str, other: Vector) -> Vector | None:
        """Return the instruction for bytes or words, if the registers are AVX2's.

        LLVM does not find these by itself.
        """
        lanes = 256 // self.element.width
        if not _HAS_ONLY_AVX2 or lanes < 16 or self.lanes < lanes:
            return None
        if self.lanes == lanes:
            return self._intrinsic(f"llvm.x86.avx2.{name}.{'b' if lanes == 32 else 'w'}", other.value)
        low, high = (a._in_avx2(name, b) for a, b in zip(self._halves(), other._halves(), strict=True))
        return low and high and low.shuffled(high, range(self.lanes))

    def _halves(self) -> list[Vector]:
        return [self.shuffled(self, range(start, start + self.lanes // 2)) for start in (0, self.lanes // 2)]

    def narrowed(self) -> Vector:
        """Pack words that are not negative into bytes, up to 255, in the order in which x86 packs two registers."""
        if "+avx2" in _FEATURES and self.lanes == REGISTER_BYTES:
            low, high = self._halves()
            name = "llvm.x86.avx2.packuswb" if _HAS_ONLY_AVX2 else "llvm.x86.avx512.packuswb.512"
            return low._intrinsic(name, high.value, result=ir.VectorType(U8, self.lanes))
        return self.shuffled(self, _packing(self.lanes)).max(0).min(255).to(U8)

    def widened(self) -> Vector:
        """Return the inverse of `narrowed`."""
        pairs = [(place, self.lanes + place) for place in map(_packing(self.lanes).index, range(self.lanes))]
        return self.shuffled(self.like(0), [lane for pair in pairs for lane in pair]).view(I16, self.lanes)

    def __neg__(self) -> Vector:
        return Vector(self.builder, self.builder.fneg(self.value)) if self.is_float else 0 - self

    def __abs__(self) -> Vector:
        if self.is_float:
            return self._call("fabs")
        return self._intrinsic(f"llvm.abs.{f'v{self.lanes}' * (self.lanes > 1)}i{self.element.width}", ir.IntType(1)(0))

    def min(self, other: Operand) -> Vector:
        return (self < other).choose(self, other) if self.is_float else self._call("smin", other)

    def max(self, other: Operand) -> Vector:
        return (self > other).choose(self, other) if self.is_float else self._call("smax", other)

    def smaller_magnitude(self, other: Operand) -> Vector:
        """Return the minimum of two results of abs(). Unsigned, since abs() leaves the lowest integer negative."""
        return self.min(other) if self.is_float else self._call("umin", other)

    def larger_magnitude(self, other: Operand) -> Vector:
        return self.max(other) if self.is_float else self._call("umax", other)

    def signs(self) -> Vector:
        """Return integers with the same sign bits."""
        return self.view(I32) if self.is_float else self

    def clip(self, limit: float) -> Vector:
        return self.min(limit).max(-limit)

    def plus(self, other: Operand) -> Vector:
        """Return a sum that saturates instead of wrapping."""
        return self + other if self.is_float else self._call("sadd.sat", other)

    def minus(self, other: Operand) -> Vector:
        """Return a difference that saturates instead of wrapping."""
        return self - other if self.is_float else self._call("ssub.sat", other)

    def excess(self, other: Operand) -> Vector:
        """max(self - other, 0) of non-negative integers."""
        return self._call("usub.sat", other)

    def signed_by(self, signs: Vector, may_be_zero: bool = True) -> Vector:
        """Negated where `signs`, a result of `signs()`, is negative."""
        if self.is_float:
            return (self.signs() ^ signs & -(1 << 31)).view(F32)
        return self._in_avx2("psign", signs | 1 if may_be_zero else signs) or (signs < 0).choose(-self, self)

    def average(self, other: Vector) -> Vector:
        """Return the mean of unsigned bytes, with a half rounded up."""
        return self._in_avx2("pavg", other) or ((self.to(I16) + other.to(I16) + 1) >> 1).to(U8)

    def shuffled(self, other: Vector, order: Sequence[int]) -> Vector:
        """These lanes of `self` followed by `other`."""
        lanes = ir.Constant(ir.VectorType(I32, len(order)), list(order))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, other.value, lanes))

    def sqrt(self) -> Vector:
        return self._call("sqrt")

    def rounded(self) -> Vector:
        return self._call("rint")

    def nearest(self, element: Any) -> Vector:
        """Floats above -2^22 to the nearest integers that `element` holds. LLVM packs and clamps them in one step."""
        top = 2 ** (element.width - 1)
        return ((self + _ROUNDER).view(I32) - _ROUNDER_BITS).min(top - 1).max(-top).to(element)

    def choose(self, if_true: Vector, if_false: Operand) -> Vector:
        """Lane by lane, with `self` the result of a comparison."""
        return Vector(self.builder, self.builder.select(self.value, if_true.value, if_true.like(if_false).value))

    def to(self, element: Any) -> Vector:
        """Converts the values. An integer is widened with zeros."""
        builder = self.builder
        if element == self.element:
            return self
        if self.is_float:
            convert = {F32: builder.fptrunc, F64: builder.fpext}.get(element, builder.fptosi)
        elif element == F32:
            convert = builder.sitofp
        elif element.width < self.element.width:
            convert = builder.trunc
        else:
            convert = builder.zext
        return Vector(builder, convert(self.value, _shaped(element, self.lanes)))

    def view(self, element: Any, lanes: int | None = None) -> Vector:
        """Reinterprets the bits."""
        return Vector(self.builder, self.builder.bitcast(self.value, _shaped(element, lanes or self.lanes)))

    def bitmask(self) -> Vector:
        """Return the lanes of a comparison as the bits of one integer."""
        return self.view(ir.IntType(self.lanes), 1).to(I64)

    def ones(self) -> Vector:
        """Return how many bits are set."""
        return self._call("ctpop")

    def xor_of_lanes(self) -> Vector:
        return self._intrinsic(f"llvm.vector.reduce.xor.v{self.lanes}i{self.element.width}", result=self.element)

    def as_mask(self, lanes: int) -> Vector:
        """Return the inverse of `bitmask`."""
        return self.to(ir.IntType(lanes)).view(ir.IntType(1), lanes)

    def unpack_bits(self) -> Vector:
        """Return a 64-bit scalar as 64 bytes of 0 or 1."""
        return self.view(ir.IntType(1), 64).to(U8)


Operand = Vector | float


@dataclass(frozen=True)
class Buffer:
    """A contiguous array, indexed flat and without bounds checks."""

    builder: Any
    pointer: Any
    element: Any

    @classmethod
    def at(cls, address: Vector, element: Any) -> Buffer:
        return cls(address.builder, address.builder.inttoptr(address.value, element.as_pointer()), element)

    def _address(self, index: Vector | int, kind: Any) -> Any:
        offset = index.value if isinstance(index, Vector) else I64(index)
        return self.builder.bitcast(self.builder.gep(self.pointer, [offset]), kind.as_pointer())

    def view(self, element: Any) -> Buffer:
        return Buffer(self.builder, self.builder.bitcast(self.pointer, element.as_pointer()), element)

    def from_(self, index: Vector) -> Buffer:
        return Buffer(self.builder, self._address(index, self.element), self.element)

    def load(self, index: Vector | int, lanes: int = 1) -> Vector:
        return Vector(self.builder, self.builder.load(self._address(index, _shaped(self.element, lanes)), align=1))

    def prefetch(self, index: Vector) -> None:
        """Asks for the cache line."""
        arguments = self._address(index, U8), I32(0), I32(3), I32(1)  # to read, into L1, as data
        signature = ir.FunctionType(ir.VoidType(), [x.type for x in arguments])
        self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, "llvm.prefetch.p0"), arguments)

    def store(self, index: Vector | int, vector: Vector) -> None:
        if vector.element != self.element:
            raise TypeError(f"cannot store {vector.element} in an array of {self.element}")
        self.builder.store(vector.value, self._address(index, vector.value.type), align=1)


class Variable:
    """A value that a loop carries from one pass to the next."""

    def __init__(self, initial: Vector) -> None:
        self._builder = initial.builder
        self._slot = cgutils.alloca_once_value(initial.builder, initial.value)

    def get(self) -> Vector:
        return Vector(self._builder, self._builder.load(self._slot))

    def set(self, vector: Vector) -> None:
        self._builder.store(vector.value, self._slot)


@contextlib.contextmanager
def loop(start: Vector | int, stop: Vector, step: int = 1) -> Iterator[Vector]:
    """`for index in range(start, stop, step)` at run time."""
    with cgutils.for_range_slice(stop.builder, stop.like(start).value, stop.value, I64(step)) as (index, _):
        yield Vector(stop.builder, index)


def when(condition: Vector) -> contextlib.AbstractContextManager[Any]:
    """`if condition` at run time."""
    return condition.builder.if_then(condition.value)


def switch(value: Vector, cases: Sequence[int]) -> Iterator[Vector | int]:
    """The caller's loop body is traced for each case as a constant, and then for any other value."""
    builder = value.builder
    other, end = builder.append_basic_block(), builder.append_basic_block()
    jump = builder.switch(value.value, other)
    for case in cases:
        jump.add_case(case, block := builder.append_basic_block())
        builder.position_at_end(block)
        yield case
        builder.branch(end)
    builder.position_at_end(other)
    yield value
    builder.branch(end)
    builder.position_at_end(end)


def each_chunk(count: Vector, lanes: int = FLOAT_LANES) -> Iterator[tuple[Vector, int]]:
    """Covers range(count) exactly. The caller's loop body is traced twice: for whole vectors, then for the rest."""
    whole = count & -lanes
    with loop(0, whole, lanes) as index:
        yield index, lanes
    with loop(whole, count) as index:
        yield index, 1


def fold(operation: Callable[[Any, Any], Any], items: Sequence[Any]) -> Any:
    """Reduces as a balanced tree, which keeps dependency chains short."""
    half = len(items) // 2
    return operation(fold(operation, items[:half]), fold(operation, items[half:])) if half else items[0]


def traced(emit: Callable[..., Vector | None]) -> Callable[..., Any]:
    """Makes `emit` callable from a kernel. Arrays arrive as buffers, numbers as int64 or float32 scalars.

    The call returns what `emit` returns, an int64 scalar, or 0.
    """

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        # Spilled registers would straddle cache lines. llvmlite writes the alignment only beside another attribute.
        builder.function.attributes.alignstack = REGISTER_BYTES
        builder.function.attributes.add("nounwind")
        arguments: list[Buffer | Vector] = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True):
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                arguments.append(Buffer(builder, data, context.get_data_type(kind.dtype)))
            else:
                scalar = types.float32 if isinstance(kind, types.Float) else types.int64
                arguments.append(Vector(builder, context.cast(builder, value, kind, scalar)))
        result = emit(*arguments)
        return I64(0) if result is None else result.value

    def declare(typing_context: Any, *arguments: Any) -> Any:
        if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
            raise TypeError(f"{emit.__name__} needs contiguous arrays")
        return types.int64(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(declare)


def _copy(target: Buffer, to: Vector, source: Buffer, start: Vector, count: Vector) -> None:
    """target[to:to + count] = source[start:start + count], for ranges that do not overlap."""
    if source.element != target.element:
        raise TypeError(f"cannot copy {source.element} to an array of {target.element}")
    width = _FLOAT_WIDTHS.get(source.element) or source.element.width
    destination, origin = target._address(to, U8), source._address(start, U8)
    cgutils.raw_memcpy(count.builder, destination, origin, count.value, width // 8)


copy = traced(_copy)
