"""Recording arithmetic on a tape, and running it."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesreserve.data import Floats, Ints
from bayesreserve.sampling import tape_kernel

_NEUTRAL = {tape_kernel.ADD: 0, tape_kernel.SUB: 0, tape_kernel.MUL: 1, tape_kernel.DIV: 1}


@dataclass(frozen=True, eq=False)
class Slots:
    """An array that depends on the parameters, held as the tape's slot for each element."""

    at: Ints


class Recorder:
    """Collects operations on `Slots` and constant arrays."""

    def __init__(self) -> None:
        # Until `finish`, slots are numbered as they come, and inputs have no operation.
        self._rows: list[Ints] = []
        self._constants: dict[int, Floats] = {}
        self._tables: list[Floats] = [np.zeros(1)]
        self._seen: dict[Any, Any] = {}
        self._count = self._size = 0
        self._table_entries = 1

    def parameter(self, shape: tuple[int, ...]) -> Slots:
        """Take the position's next coordinates. All parameters come before anything else."""
        slots = self._new(-1, np.zeros(shape, dtype=np.int64), 0)
        self._size = self._count
        return slots

    def slots(self, value: Any) -> Slots:
        """Give a constant array slots; pass `Slots` through."""
        if isinstance(value, Slots):
            return value
        array = np.asarray(value, dtype=np.float64)
        key = array.shape, array.tobytes()
        if key not in self._seen:
            self._constants[self._count] = array.ravel()
            self._seen[key] = self._new(-1, np.zeros(array.shape, dtype=np.int64), 0)
        found: Slots = self._seen[key]
        return found

    def apply(self, code: int, x: Any, y: Any = 0.0) -> Slots:
        """Record an operation on each element, with NumPy's broadcasting."""
        both = np.asarray(self.slots(x).at << 32 | self.slots(y).at)
        if code in _NEUTRAL and _is_all(y, _NEUTRAL[code]):
            return Slots(np.asarray(both >> 32))
        if code in (tape_kernel.ADD, tape_kernel.MUL) and _is_all(x, _NEUTRAL[code]):
            return Slots(np.asarray(both & 0xFFFFFFFF))
        # Operands that repeat, by broadcasting or indexing, and operations met before are computed once.
        pairs, places = _distinct(both.ravel())
        key = code, pairs.tobytes()
        if key not in self._seen:
            self._seen[key] = self._new(code, pairs >> 32, pairs & 0xFFFFFFFF)
        return Slots(self._seen[key].at[places].reshape(both.shape))

    def accumulate(self, code: int, x: Slots, axis: int) -> Slots:
        """Record running results along an axis."""
        at = np.moveaxis(x.at, axis, 0)
        key = code, at.shape, at.tobytes()
        if key not in self._seen:
            self._seen[key] = np.concatenate([at[:1], self._count + np.arange(at[1:].size).reshape(at[1:].shape)])
            self._new(code, self._seen[key][:-1], at[1:])
        return Slots(np.moveaxis(self._seen[key], 0, axis))

    def take(self, table: Floats, index: Slots) -> Slots:
        """Record reading a constant vector at positions that depend on the parameters."""
        if (key := (table.dtype.char, table.tobytes())) not in self._seen:
            self._seen[key] = self._add_table(table)
        return self.apply(tape_kernel.TAKE, index, self._seen[key])

    def weigh(self, matrix: Floats, vector: Slots) -> Slots:
        """Record a constant matrix times a vector. The zeros at either end of a row cost nothing."""
        key = tape_kernel.DOT, matrix.shape, matrix.tobytes(), vector.at.tobytes()
        if key not in self._seen:
            zero = self.slots(0.0).at
            adjacent = self._new(tape_kernel.ADD, vector.at, zero).at
            used = matrix != 0
            rows = np.flatnonzero(used.any(axis=1))
            result = np.full(len(matrix), zero)
            if len(rows):
                first = used[rows].argmax(axis=1)
                stop = matrix.shape[1] - used[rows, ::-1].argmax(axis=1)
                places = [self._add_table(matrix[row, a:b]) for row, a, b in zip(rows, first, stop, strict=True)]
                result[rows] = self._new(tape_kernel.DOT, adjacent[first], self.slots(places).at).at
            self._seen[key] = Slots(result)
        found: Slots = self._seen[key]
        return found

    def finish(self, density: Slots, reported: Mapping[str, Slots]) -> Tape:
        """Order the slots as the kernel wants them, and drop the operations that nothing reads."""
        last = self._new(tape_kernel.ADD, density.at, self.slots(0.0).at).at
        rows = np.concatenate(self._rows)
        tables = np.concatenate(self._tables)
        values = np.zeros(self._count)
        for start, block in self._constants.items():
            values[start : start + len(block)] = block
        wanted = np.concatenate([slots.at.ravel() for slots in reported.values()])
        programs = [self._program(rows, values, tables, np.ravel(ends)) for ends in (last, wanted)]
        shapes = {name: slots.at.shape for name, slots in reported.items()}
        return Tape(self._size, programs[0], programs[1], tables, shapes, np.empty((0, self._size)))

    def _add_table(self, table: Floats) -> int:
        """Store a constant vector after its length, and return the length's place."""
        place = self._table_entries
        self._tables.append(np.concatenate([[len(table)], table]))
        self._table_entries += len(table) + 1
        return place

    def _program(self, rows: Ints, values: Floats, tables: Floats, ends: Ints) -> _Program:
        live = tape_kernel.reachable(rows, values, tables, ends)
        live[: self._size] = False
        constant = np.flatnonzero(live & (rows[:, 0] < 0))
        step = np.flatnonzero(live & (rows[:, 0] >= 0))
        order = np.concatenate([np.arange(self._size), constant, step])
        renumbered = np.zeros(len(rows), np.uint32)
        renumbered[order] = np.arange(len(order))
        codes = rows[step, 0]
        operands = np.ascontiguousarray(renumbered[rows[step, 1:]])
        follows = operands[:, 0] == np.arange(len(order) - len(step), len(order)) - 1
        codes = np.where((codes == tape_kernel.ADD) & follows, tape_kernel.RUNNING, codes)
        varies = ((operands < self._size) | (operands >= self._size + len(constant))) @ np.array([1, 2])
        starts = np.flatnonzero(np.diff(4 * codes + varies, prepend=-1))
        runs = np.column_stack(
            [codes[starts], starts, np.append(starts[1:], len(codes))[: len(starts)], varies[starts]]
        )
        return _Program(runs.astype(np.uint32), operands, values[constant], renumbered[ends])

    def _new(self, code: int, x: Any, y: Any) -> Slots:
        rows = np.empty((x.size, 3), dtype=np.int64)
        rows[:, 0], rows[:, 1], rows[:, 2] = code, x.ravel(), np.ravel(y)
        self._rows.append(rows)
        self._count += x.size
        return Slots(np.arange(self._count - x.size, self._count).reshape(x.shape))


def _is_all(operand: Any, constant: int) -> bool:
    return not isinstance(operand, Slots) and bool(np.equal(operand, constant).all())


def _distinct(values: Ints) -> tuple[Ints, Ints | slice]:
    """Give the distinct values in order, and each value's place among them. Most come in order already."""
    if (values[1:] > values[:-1]).all():
        return values, slice(None)
    return np.unique(values, return_inverse=True)


@dataclass(frozen=True, eq=False)
class _Program:
    """Runs of (code, start, stop, which operands vary), each operation's two slots, and the slots wanted."""

    runs: Any
    operands: Any
    constants: Floats
    ends: Any


@dataclass(frozen=True, eq=False)
class Tape:
    """A model's log density and named variables, for one set of data."""

    size: int
    density: _Program
    report: _Program
    tables: Floats
    shapes: Mapping[str, tuple[int, ...]]
    frame: Floats

    @cached_property
    def user_data(self) -> Ints:
        """The addresses and lengths that `tape_kernel.log_density` reads."""
        arrays = self.density.runs, self.density.operands, self.density.constants, self.tables, self.frame
        return np.array([(array.ctypes.data, len(array)) for array in arrays], dtype=np.int64)

    def along(self, frame: Floats | None) -> Tape:
        """Give the sampler other coordinates: a row for each axis and then the centre, or None for the model's."""
        return replace(self, frame=np.empty((0, self.size)) if frame is None else np.ascontiguousarray(frame))

    def original(self, positions: Floats) -> Floats:
        """Turn rows of the sampler's coordinates into the model's."""
        points: Floats = tape_kernel.placed(self.frame, np.array(positions))
        return points

    def log_density(self, position: Floats) -> tuple[float, Floats]:
        """Return the log density and its gradient, as the sampler sees them."""
        densities, gradients = self.log_densities(np.array([position], dtype=np.float64))
        return float(densities[0]), gradients[0]

    def log_densities(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return the log density and its gradient at each row of positions."""
        position, gradient, density = arrays = np.empty(self.size), np.empty(self.size), np.empty(1)
        pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
        address = self.user_data.ctypes.data
        densities = np.empty(len(positions))
        gradients = np.empty(positions.shape)
        for row, values in enumerate(positions):
            position[:] = values
            tape_kernel.log_density.ctypes(self.size, *pointers, address)
            densities[row] = density[0]
            gradients[row] = gradient
        return densities, gradients

    def variables(self, positions: Floats) -> dict[str, Floats]:
        """Evaluate the named variables at each row of unconstrained positions."""
        report = self.report
        out = tape_kernel.evaluate(
            report.runs, report.operands, report.constants, self.tables, self.original(positions), report.ends
        )
        blocks = np.split(out, np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])[:-1], axis=1)
        return {
            name: block.reshape(len(out), *shape).copy()
            for (name, shape), block in zip(self.shapes.items(), blocks, strict=True)
        }
