"""The one piece of machine code behind every model: it runs a tape of arithmetic, forward and back.

A tape is a row of slots: the position's coordinates, then constants, then one slot for each operation
on at most two earlier slots. The forward pass stores each result, and the backward pass carries the
density's derivative in each slot down to the position.
"""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from bayesreserve.data import Floats

ADD, SUB, MUL, DIV, KEEP, DROP, LESS, EQUAL, MAX, MIN, TAKE, TRUNC, FLOOR = range(13)
EXP, LOG, LOG1P, EXPM1, SQRT, POW, SIGMOID, SOFTPLUS, LGAMMA, ERFC, TANH = range(13, 24)
ERF, ERFCX, SIN, COS, ARCTAN, GAMMA_BELOW, GAMMA_ABOVE, ARCSINH = range(24, 32)
# An ADD whose first operand is the slot just before its own, so that the sum can stay in a register.
RUNNING = 32
# The slots from x on, weighted by the table whose length is stored at y, just before its entries.
DOT = 33

_compiled = numba.njit(cache=True, error_model="numpy")
_DOUBLES = numba.types.CPointer(numba.types.double)


@_compiled
def _digamma(x: float) -> float:
    total = 0.0
    if x <= 0:
        total = -math.pi / math.tan(math.pi * x)
        x = 1 - x
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@_compiled
def _erfcx(x: float) -> float:
    """Return exp(x²) erfc(x), by its asymptotic series where the factors would overflow and underflow."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    r = 0.5 / (x * x)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))) / (x * math.sqrt(math.pi))


@_compiled
def _gamma_chance(shape: float, x: float, below: bool) -> float:
    """Return the chance that a gamma variable lies below x, or above it."""
    if not (0 < shape < 1e8 and x >= 0):
        return math.nan
    if x == math.inf:
        return 1.0 if below else 0.0
    scale = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1:  # A power series gives the lower tail.
        term = total = 1 / shape
        while term > 1e-17 * total:
            shape += 1
            term *= x / shape
            total += term
        return scale * total if below else 1 - scale * total
    fraction = 0.0  # A continued fraction, summed from its far end, gives the upper.
    for n in range(100 + int(4 * math.sqrt(shape)), 0, -1):
        fraction = n * (shape - n) / (x - shape + 2 * n + 1 + fraction)
    above = scale / (x - shape + 1 + fraction)
    return 1 - above if below else above


@_compiled
def _rare(code: int, x: float, y: float) -> tuple[float, float, float]:
    """Continue `_apply`, for operations that are not worth their room in the inner loop."""
    if code == ERF:
        return math.erf(x), 2 / math.sqrt(math.pi) * math.exp(-x * x), 0.0
    if code == ERFCX:
        result = _erfcx(x)
        return result, 2 * x * result - 2 / math.sqrt(math.pi), 0.0
    if code == SIN:
        return math.sin(x), math.cos(x), 0.0
    if code == COS:
        return math.cos(x), -math.sin(x), 0.0
    if code == ARCTAN:
        return math.atan(x), 1 / (1 + x * x), 0.0
    below = code == GAMMA_BELOW
    nudge = 1e-5 * min(x, math.sqrt(x))  # The slope in the shape has no closed form.
    in_shape = (_gamma_chance(x + nudge, y, below) - _gamma_chance(x - nudge, y, below)) / (2 * nudge)
    density = math.exp((x - 1) * math.log(y) - y - math.lgamma(x)) if 0 < y < math.inf else 0.0
    return _gamma_chance(x, y, below), in_shape, density if below else -density


@numba.njit(cache=True, fastmath={"reassoc"})
def _dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for k in range(len(x)):
        total += x[k] * y[k]
    return total


@numba.njit(cache=True, fastmath={"reassoc"})
def _weigh(span: Any, operands: Any, tables: Floats, offset: Any, slots: Floats) -> None:
    """Run a stretch of DOT. Rows are often short, so slicing them out would cost more than their sums."""
    for k in span:
        table = np.uint64(slots[operands[k, 1]] + 1)
        vector = np.uint64(operands[k, 0])
        total = 0.0
        for entry in range(np.uint64(tables[table - np.uint64(1)])):
            total += tables[table + entry] * slots[vector + entry]
        slots[offset + k] = total


@numba.njit(inline="always", error_model="numpy")
def _apply(code: int, x: float, y: float, tables: Floats) -> tuple[float, float, float]:
    """Return an operation's result and its derivatives in x and y."""
    if code == KEEP:
        return (x, 1.0, 0.0) if y != 0 else (0.0, 0.0, 0.0)
    if code == DROP:
        return (x, 1.0, 0.0) if y == 0 else (0.0, 0.0, 0.0)
    if code == LESS:
        return 1.0 if x < y else 0.0, 0.0, 0.0
    if code == EQUAL:
        return 1.0 if x == y else 0.0, 0.0, 0.0
    if code == MAX:
        return (y, 0.0, 1.0) if x < y or y != y else (x, 1.0, 0.0)
    if code == MIN:
        return (y, 0.0, 1.0) if x > y or y != y else (x, 1.0, 0.0)
    if code == TAKE:  # Entry x of the table whose length is stored at y, just before its entries.
        length = tables[int(y)]
        inside = -length <= x < length
        return tables[int(y + 1 + (x + length if x < 0 else x))] if inside else math.nan, 0.0, 0.0
    if code == TRUNC:
        return np.trunc(x), 0.0, 0.0
    if code == FLOOR:
        return np.floor(x), 0.0, 0.0
    if code == LOG1P:
        return math.log1p(x), 1 / (1 + x), 0.0
    if code == EXPM1:
        result = math.expm1(x)
        return result, result + 1, 0.0
    if code == POW:
        result = x**y
        if x > 0:
            return result, y * result / x, result * math.log(x)
        return result, y * x ** (y - 1) if y != 0 else 0.0, 0.0
    if code == SIGMOID:
        result = 1 / (1 + math.exp(-x))
        return result, result * (1 - result), 0.0
    if code == SOFTPLUS:
        small = math.exp(-abs(x))
        return (x if x > 0 else 0.0) + math.log1p(small), (1.0 if x > 0 else small) / (1 + small), 0.0
    if code == LGAMMA:
        return math.lgamma(x), _digamma(x), 0.0
    if code == ERFC:
        return math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x), 0.0
    if code == ARCSINH:
        size = abs(x)
        if not 1e-2 < size < 1e100:
            return math.asinh(x), 1 / math.hypot(1.0, x), 0.0
        root = math.sqrt(1 + x * x)  # Shared with the slope.
        return math.copysign(math.log(size + root), x), 1 / root, 0.0
    if code == TANH:
        result = math.tanh(x)
        return result, 1 - result * result, 0.0
    return _rare(code, x, y)  # type: ignore[no-any-return]


@numba.njit(inline="always", error_model="numpy")
def _forward(runs: Any, operands: Any, tables: Any, first: int, slots: Any, slopes: Any) -> None:
    # A run is a stretch of one operation. The commonest have loops of their own, and store no slopes.
    offset = np.uint64(first)
    for r in range(len(runs)):
        code, span = runs[r, 0], range(np.uint64(runs[r, 1]), np.uint64(runs[r, 2]))
        if code == ADD:
            for k in span:
                slots[offset + k] = slots[operands[k, 0]] + slots[operands[k, 1]]
        elif code == RUNNING:
            total = slots[operands[runs[r, 1], 0]]
            for k in span:
                total += slots[operands[k, 1]]
                slots[offset + k] = total
        elif code == SUB:
            for k in span:
                slots[offset + k] = slots[operands[k, 0]] - slots[operands[k, 1]]
        elif code == MUL:
            for k in span:
                slots[offset + k] = slots[operands[k, 0]] * slots[operands[k, 1]]
        elif code == DIV:
            for k in span:
                slots[offset + k] = slots[operands[k, 0]] / slots[operands[k, 1]]
        elif code == EXP:
            for k in span:
                slots[offset + k] = math.exp(slots[operands[k, 0]])
        elif code == LOG:
            for k in span:
                slots[offset + k] = math.log(slots[operands[k, 0]])
        elif code == SQRT:
            for k in span:
                root = math.sqrt(slots[operands[k, 0]])
                slots[offset + k], slopes[k, 0], slopes[k, 1] = root, 0.5 / root, 0.0
        elif code == DOT:
            _weigh(span, operands, tables, offset, slots)
        else:
            for k in span:
                x, y = slots[operands[k, 0]], slots[operands[k, 1]]
                slots[offset + k], slopes[k, 0], slopes[k, 1] = _apply(code, x, y, tables)


@numba.njit(inline="always", error_model="numpy")
def _backward(runs: Any, operands: Any, tables: Any, first: int, slots: Any, slopes: Any, weights: Any) -> None:
    # A zero weight is skipped wherever it would be multiplied: a branch not taken may have NaN slopes.
    offset = np.uint64(first)
    for r in range(len(runs) - 1, -1, -1):
        code, varies = runs[r, 0], runs[r, 3]
        if code in (LESS, EQUAL, TAKE, TRUNC, FLOOR):  # These have no slope.
            continue
        last = np.uint64(runs[r, 2] - np.uint32(1))
        span = range(np.uint64(runs[r, 2] - runs[r, 1]))
        if code <= SUB:
            sign = 1.0 if code == ADD else -1.0
            if varies == 1:
                for back in span:
                    weights[operands[last - back, 0]] += weights[offset + last - back]
            else:
                for back in span:
                    k = last - back
                    weight = weights[offset + k]
                    weights[operands[k, 0]] += weight
                    weights[operands[k, 1]] += sign * weight
        elif code == RUNNING:
            weight = 0.0
            for back in span:
                weight += weights[offset + last - back]
                weights[operands[last - back, 1]] += weight
            weights[operands[runs[r, 1], 0]] += weight
        elif code == MUL:
            for back in span:
                k = last - back
                weight, x, y = weights[offset + k], operands[k, 0], operands[k, 1]
                if weight != 0:
                    if varies & 1:
                        weights[x] += weight * slots[y]
                    if varies & 2:
                        weights[y] += weight * slots[x]
        elif code == DIV:
            for back in span:
                k = last - back
                if weights[offset + k] != 0:
                    weight = weights[offset + k] / slots[operands[k, 1]]
                    weights[operands[k, 0]] += weight
                    weights[operands[k, 1]] -= weight * slots[offset + k]
        elif code == EXP:
            for back in span:
                k = last - back
                if weights[offset + k] != 0:
                    weights[operands[k, 0]] += weights[offset + k] * slots[offset + k]
        elif code == LOG:
            for back in span:
                k = last - back
                if weights[offset + k] != 0:
                    weights[operands[k, 0]] += weights[offset + k] / slots[operands[k, 0]]
        elif code == DOT:
            for back in span:
                k = last - back
                weight = weights[offset + k]
                table = np.uint64(slots[operands[k, 1]] + 1)
                vector = np.uint64(operands[k, 0])
                if weight != 0:
                    for entry in range(np.uint64(tables[table - np.uint64(1)])):
                        weights[vector + entry] += weight * tables[table + entry]
        else:
            for back in span:
                k = last - back
                if weights[offset + k] != 0:
                    weights[operands[k, 0]] += weights[offset + k] * slopes[k, 0]
                    weights[operands[k, 1]] += weights[offset + k] * slopes[k, 1]


@_compiled
def place(frame: Floats, position: Any, out: Floats) -> None:
    """Write the model's coordinates of a position. A frame is empty, or a row for each axis and then the centre."""
    size = frame.shape[1]
    for k in range(size):
        out[k] = frame[size, k] if len(frame) else position[k]
    for axis in range(len(frame) - 1):
        distance = position[axis]
        for k in range(size):
            out[k] += distance * frame[axis, k]


@_compiled
def placed(frame: Floats, positions: Floats) -> Floats:
    """Return the model's coordinates of each row of positions."""
    points = np.empty(positions.shape)
    for row in range(len(positions)):
        place(frame, positions[row], points[row])
    return points


@_compiled
def evaluate(runs: Any, operands: Any, constants: Floats, tables: Floats, positions: Floats, wanted: Any) -> Floats:
    """Run the tape forward at each row of positions, and return the wanted slots."""
    size = positions.shape[1]
    slots, slopes = np.empty(size + len(constants) + len(operands)), np.empty((len(operands), 2))
    out = np.empty((len(positions), len(wanted)))
    for k in range(len(constants)):
        slots[size + k] = constants[k]
    for row in range(len(positions)):
        for k in range(size):
            slots[k] = positions[row, k]
        _forward(runs, operands, tables, size + len(constants), slots, slopes)
        for k in range(len(wanted)):
            out[row, k] = slots[wanted[k]]
    return out


@_compiled
def reachable(rows: Any, values: Floats, tables: Floats, ends: Any) -> Any:
    """Mark the slots that the ends depend on; a negative code marks a slot that is an input."""
    live = np.zeros(len(rows), dtype=np.bool_)
    for end in ends:
        live[end] = True
    for k in range(len(rows) - 1, -1, -1):
        if live[k] and rows[k, 0] >= 0:
            live[rows[k, 1]] = live[rows[k, 2]] = True
            if rows[k, 0] == DOT:
                for step in range(int(tables[int(values[rows[k, 2]])])):
                    live[rows[k, 1] + step] = True
    return live


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


@numba.cfunc(
    numba.int64(numba.int64, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.voidptr), cache=True, error_model="numpy"
)
def log_density(size: int, position: Any, gradient: Any, density: Any, user_data: Any) -> int:
    """Write the log density and its gradient, as nutpie asks; a positive status marks a divergence.

    ``user_data`` holds the address and length of the runs, the operands, the constants, the tables and the frame.
    The last operation's result is the log density.
    """
    header = numba.carray(user_data, 10, np.int64)
    runs = numba.carray(_pointer(header[0]), (header[1], 4), np.uint32)
    operands = numba.carray(_pointer(header[2]), (header[3], 2), np.uint32)
    constants = numba.carray(_pointer(header[4]), header[5], np.float64)
    tables = numba.carray(_pointer(header[6]), header[7], np.float64)
    frame = numba.carray(_pointer(header[8]), (header[9], size), np.float64)
    first = size + len(constants)
    slots, weights = np.empty(first + len(operands)), np.zeros(first + len(operands))
    slopes = np.empty((len(operands), 2))
    place(frame, position, slots)
    for k in range(len(constants)):
        slots[size + k] = constants[k]
    _forward(runs, operands, tables, first, slots, slopes)
    density[0] = check = slots[-1]
    weights[-1] = 1.0
    _backward(runs, operands, tables, first, slots, slopes, weights)
    for k in range(size):
        gradient[k] = _dot(frame[k], weights) if len(frame) else weights[k]
        check += weights[k]
    return 0 if math.isfinite(check) else 3


@numba.cfunc(numba.int64(numba.int64, numba.int64, _DOUBLES, _DOUBLES, numba.types.voidptr), cache=True)
def keep_position(size: int, _expanded: int, position: Any, out: Any, _user_data: Any) -> int:
    """Store a draw as it is; `evaluate` names its variables afterwards."""
    for k in range(size):
        out[k] = position[k]
    return 0
