"""Formulas compiled into one loop over a loan's steps and paths.

The loop is built with llvmlite, which is Numba's own back end, and works on several paths at once (SIMD). That takes
a few hundredths of a second, so no machine code is kept on disk.
"""

import ctypes
import functools
import math
import threading
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from revmort.support.elementary import ROWS, expanded, normal_table
from revmort.support.symbols import Symbol, in_order, resting_on, rewritten

#: The paths that are worked on at once. A loop's paths are a multiple of it.
WIDTH = 8

_DOUBLE, _WHOLE, _PLACE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_DOUBLES, _WHOLES = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(_WHOLE, WIDTH)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
_INTRINSICS = {"sqrt": "sqrt", "absolute": "fabs", "floor": "floor"}
#: A double has this many bits after its point, and this offset in its exponent.
_BITS, _BIAS = 52, 1023
_compiling = threading.Lock()


class Write(NamedTuple):
    """A formula's value, added to an array or put in its place. An array not by path gets the sum over paths."""

    array: Hashable
    formula: Symbol
    adds: bool = True


class Loop:
    """The writes, on these arrays. Each array is (loans, steps, paths), with 1 for an axis along which it is level.

    An input is the array that its label names. In each step every input is read before anything is written.
    """

    def __init__(self, writes: tuple[Write, ...], arrays: Mapping[Hashable, np.ndarray], paths: int) -> None:
        self._writes, self._paths = writes, paths
        self._arrays = {key: arrays[key] for key in arrays_of(writes)}
        by_path = frozenset(key for key, array in self._arrays.items() if array.shape[2] > 1)
        self._code = _compiled(writes, by_path)
        self._table = np.array([_address(array, paths) for array in self._arrays.values()], np.int64)
        self._address = self._table.ctypes.data
        shapes = [array.shape for array in self._arrays.values()]
        self._most_loans = min((loans for loans, _, _ in shapes if loans > 1), default=math.inf)
        self._most_steps = min((steps for _, steps, _ in shapes if steps > 1), default=math.inf)

    def with_arrays(self, arrays: Mapping[Hashable, np.ndarray]) -> "Loop":
        return Loop(self._writes, {**self._arrays, **arrays}, self._paths)

    def run(self, loan: int, steps: int) -> None:
        if not (0 <= loan < self._most_loans and 0 < steps <= self._most_steps):
            raise IndexError(f"an array is too short for {steps} steps of loan {loan}")
        self._code.function(self._address, loan, steps, self._paths)


@functools.lru_cache(maxsize=256)
def arrays_of(writes: tuple[Write, ...]) -> tuple[Hashable, ...]:
    """The keys of all the arrays that are read or written, in the order of a loop's table of addresses."""
    inputs = [one.label for one in in_order(write.formula for write in writes) if one.operation == "input"]
    return tuple(dict.fromkeys([*inputs, *(write.array for write in writes)]))


def _address(array: np.ndarray, paths: int) -> tuple[int, int, int]:
    """Where an array starts, and its strides from loan to loan and from step to step."""
    loans, steps, width = array.shape
    if array.dtype != float or paths % WIDTH or (width > 1 and (width != paths or array.strides[2] != 8)):
        raise ValueError(f"a loop over {paths} paths cannot read {array.dtype} of the shape {array.shape}")
    return array.ctypes.data, array.strides[0] * (loans > 1), array.strides[1] * (steps > 1)


class _Code(NamedTuple):
    """`engine` owns the machine code."""

    function: Any
    engine: Any


def _compiled(writes: tuple[Write, ...], by_path: frozenset[Hashable]) -> _Code:
    with _compiling:
        return _compile(writes, by_path)


@functools.lru_cache(maxsize=256)
def _compile(writes: tuple[Write, ...], by_path: frozenset[Hashable]) -> _Code:
    simple = rewritten((write.formula for write in writes), expanded)
    writer = _Writer([write._replace(formula=simple[write.formula]) for write in writes], by_path, arrays_of(writes))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(writer.source()), _this_processor())
    engine.finalize_object()
    kind = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
    return _Code(kind(engine.get_function_address("loop")), engine)


def _this_processor() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    return llvm.Target.from_default_triple().create_target_machine(llvm.get_host_cpu_name(), features, jit=True)


class _Writer:
    """Writes loop(table, loan, steps, paths). A row of the table is an array's address and its two strides."""

    def __init__(self, writes: list[Write], by_path: frozenset[Hashable], keys: tuple[Hashable, ...]) -> None:
        self._writes, self._by_path = writes, by_path
        self._symbols = in_order(write.formula for write in writes)
        self._varying = resting_on(self._symbols, lambda one: one.operation == "input" and one.label in by_path)
        self._keys = keys
        self._module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_WHOLE.as_pointer(), _WHOLE, _WHOLE, _WHOLE])
        self._function = ir.Function(self._module, signature, "loop")
        self._ir = ir.IRBuilder(self._function.append_basic_block())
        self._values: dict[Symbol, Any] = {}

    def source(self) -> str:
        _, _, steps, paths = self._function.args
        step = self._start_counting()
        self._rows = {key: self._row(place, step) for place, key in enumerate(self._keys)}
        self._work_out(one for one in self._symbols if one not in self._varying)
        for write, total in self._over_paths(paths):
            self._write(write, self._sum(total), self._ir.inttoptr(self._rows[write.array], _DOUBLE.as_pointer()))
        self._end_counting(step, 1, steps)
        self._ir.ret_void()
        return str(self._module)

    def _over_paths(self, paths: Any) -> list[tuple[Write, Any]]:
        """The inner loop. It gives the running sums of the writes that are not by path."""
        self._before_paths, path = self._ir.block, self._start_counting()
        summed = [(write, self._ir.phi(_DOUBLES)) for write in self._writes if write.array not in self._by_path]
        self._offset = self._ir.mul(path, _WHOLE(8))
        self._work_out(one for one in self._symbols if one in self._varying)
        for write in self._writes:
            if write.array in self._by_path:
                self._write(write, self._values[write.formula], self._on_these_paths(write.array))
        totals = []
        for write, so_far in summed:
            total = self._ir.fadd(so_far, self._values[write.formula], flags=["contract"])
            so_far.add_incoming(_DOUBLES(0.0), self._before_paths)
            so_far.add_incoming(total, self._ir.block)
            totals.append((write, total))
        self._end_counting(path, WIDTH, paths)
        return totals

    def _start_counting(self) -> Any:
        before, body = self._ir.block, self._function.append_basic_block()
        self._ir.branch(body)
        self._ir.position_at_end(body)
        count = self._ir.phi(_WHOLE)
        count.add_incoming(_WHOLE(0), before)
        return count

    def _end_counting(self, count: Any, by: int, end: Any) -> None:
        later, after = self._ir.add(count, _WHOLE(by)), self._function.append_basic_block()
        count.add_incoming(later, self._ir.block)
        self._ir.cbranch(self._ir.icmp_signed("<", later, end), count.parent, after)
        self._ir.position_at_end(after)

    def _row(self, place: int, step: Any) -> Any:
        """The address of an array's values for this loan and step."""
        table, loan, _, _ = self._function.args
        start, by_loan, by_step = (self._ir.load(self._ir.gep(table, [_WHOLE(3 * place + n)])) for n in range(3))
        return self._ir.add(start, self._ir.add(self._ir.mul(loan, by_loan), self._ir.mul(step, by_step)))

    def _on_these_paths(self, key: Hashable) -> Any:
        return self._ir.inttoptr(self._ir.add(self._rows[key], self._offset), _DOUBLES.as_pointer())

    def _read(self, key: Hashable) -> Any:
        if key in self._by_path:
            return self._ir.load(self._on_these_paths(key), align=8)
        number = self._ir.load(self._ir.inttoptr(self._rows[key], _DOUBLE.as_pointer()))
        return self._shuffled(self._ir.insert_element(_DOUBLES(0.0), number, _PLACE(0)), [0] * WIDTH)

    def _write(self, write: Write, value: Any, where: Any) -> None:
        if write.adds:
            value = self._ir.fadd(self._ir.load(where, align=8), value, flags=["contract"])
        self._ir.store(value, where, align=8)

    def _shuffled(self, values: Any, order: list[int]) -> Any:
        return self._ir.shuffle_vector(values, values, ir.VectorType(_PLACE, len(order))(order))

    def _sum(self, values: Any) -> Any:
        while (half := values.type.count // 2) > 0:
            low, high = (self._shuffled(values, list(range(first, first + half))) for first in (0, half))
            values = self._ir.fadd(low, high)
        return self._ir.extract_element(values, _PLACE(0))

    def _work_out(self, symbols: Any) -> None:
        for one in symbols:
            if one.operation == "input":
                self._values[one] = self._read(one.label)
            elif one.operation == "number":
                self._values[one] = _DOUBLES(one.label)
            else:
                self._values[one] = self._operation(one, *(self._values[operand] for operand in one.operands))

    def _operation(self, one: Symbol, *values: Any) -> Any:
        code, name = self._ir, one.operation
        if name == "divide" and one in self._varying and one.operands[1] not in self._varying:
            with code.goto_block(self._before_paths):
                reciprocal = code.fdiv(_DOUBLES(1.0), values[1])
            return code.fmul(values[0], reciprocal, flags=["contract"])
        if name in _ARITHMETIC:
            return getattr(code, _ARITHMETIC[name])(*values, flags=["contract"])
        if name in _COMPARISONS:
            return code.select(self._holds(one), _DOUBLES(1.0), _DOUBLES(0.0))
        if name == "where":
            return code.select(self._holds(one.operands[0]), *values[1:])
        if name in ("minimum", "maximum"):
            return self._extreme(one, "<" if name == "minimum" else ">")
        if name in _INTRINSICS:
            full_name, signature = f"llvm.{_INTRINSICS[name]}.v{WIDTH}f64", ir.FunctionType(_DOUBLES, [_DOUBLES])
            return code.call(self._module.declare_intrinsic(full_name, fnty=signature), values)
        if name == "normal_table":
            return self._looked_up(code.bitcast(values[0], _WHOLES), one.label)
        return self._on_bits(name, code.bitcast(values[0], _WHOLES))

    def _extreme(self, one: Symbol, beyond: str) -> Any:
        """NaN if either is, as in NumPy. The processor's own instruction gives the second."""
        in_turn = sorted(one.operands, key=lambda operand: operand.operation != "number")
        code, (first, second) = self._ir, (self._values[operand] for operand in in_turn)
        chosen = code.select(code.fcmp_ordered(beyond, first, second), first, second)
        if in_turn[0].operation == "number":
            return chosen
        return code.select(code.fcmp_unordered("uno", first, first), first, chosen)

    def _holds(self, test: Symbol) -> Any:
        if test.operation not in _COMPARISONS:
            return self._ir.fcmp_unordered("!=", self._values[test], _DOUBLES(0.0))
        compare = self._ir.fcmp_unordered if test.operation == "not_equal" else self._ir.fcmp_ordered
        return compare(_COMPARISONS[test.operation], *(self._values[operand] for operand in test.operands))

    def _looked_up(self, bits: Any, column: int) -> Any:
        """The last bits number the row, so that even NaN reads inside the table."""
        code, values = self._ir, _DOUBLES(0.0)
        rows = code.shl(code.and_(bits, _WHOLES(ROWS - 1)), _WHOLES(1))
        table = code.inttoptr(_WHOLE(normal_table()[:, column].ctypes.data), _DOUBLE.as_pointer())
        for path in map(_PLACE, range(WIDTH)):
            values = code.insert_element(values, code.load(code.gep(table, [code.extract_element(rows, path)])), path)
        return values

    def _on_bits(self, name: str, bits: Any) -> Any:
        """The two operations that `elementary` builds exp and log from."""
        code = self._ir
        if name == "two_to_the":
            return code.bitcast(code.shl(code.add(bits, _WHOLES(_BIAS)), _WHOLES(_BITS)), _DOUBLES)
        assert name == "exponent"
        as_last_bits = code.or_(code.lshr(bits, _WHOLES(_BITS)), _WHOLES((_BIAS + _BITS) << _BITS))
        return code.fsub(code.bitcast(as_last_bits, _DOUBLES), _DOUBLES(2.0**_BITS + _BIAS))
