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

_compiled = numba.njit(cache=True, error_model="numpy")
_DOUBLES = numba.types.CPointer(numba.types.double)


@_compiled
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@numba.njit(inline="always", error_model="numpy")
def _apply(code: int, x: float, y: float, tables: Floats) -> tuple[float, float, float]:
    """Return an operation's result and its derivatives in x and y."""
    if code == DIV:
        inverse = 1 / y
        return x * inverse, inverse, -x * inverse * inverse
    if code == KEEP:
        return (x, 1.0, 0.0) if y != 0 else (0.0, 0.0, 0.0)
    if code == DROP:
        return (x, 1.0, 0.0) if y == 0 else (0.0, 0.0, 0.0)
    if code == LESS:
        return 1.0 if x < y else 0.0, 0.0, 0.0
    if code == EQUAL:
        return 1.0 if x == y else 0.0, 0.0, 0.0
    if code == MAX:
        return (y, 0.0, 1.0) if x < y else (x, 1.0, 0.0)
    if code == MIN:
        return (y, 0.0, 1.0) if x > y else (x, 1.0, 0.0)
    if code == TAKE:  # Entry x of the table whose length is stored at y, just before its entries.
        length = tables[int(y)]
        inside = -length <= x < length
        return tables[int(y + 1 + (x + length if x < 0 else x))] if inside else math.nan, 0.0, 0.0
    if code == TRUNC:
        return np.trunc(x), 0.0, 0.0
    if code == FLOOR:
        return np.floor(x), 0.0, 0.0
    if code == EXP:
        result = math.exp(x)
        return result, result, 0.0
    if code == LOG:
        return math.log(x), 1 / x, 0.0
    if code == LOG1P:
        return math.log1p(x), 1 / (1 + x), 0.0
    if code == EXPM1:
        result = math.expm1(x)
        return result, result + 1, 0.0
    if code == SQRT:
        result = math.sqrt(x)
        return result, 0.5 / result, 0.0
    if code == POW:
        result = x**y
        if x > 0:
            return result, y * result / x, result * math.log(x)
        return result, y * x ** (y - 1), 0.0
    if code == SIGMOID:
        result = 1 / (1 + math.exp(-x))
        return result, result * (1 - result), 0.0
    if code == SOFTPLUS:
        small = math.exp(-abs(x))
        return max(x, 0.0) + math.log1p(small), (1.0 if x > 0 else small) / (1 + small), 0.0
    if code == LGAMMA:
        return math.lgamma(x), _digamma(x), 0.0
    if code == ERFC:
        return math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x), 0.0
    result = math.tanh(x)
    return result, 1 - result * result, 0.0


@_compiled
def _forward(runs: Any, operands: Any, tables: Floats, first: int, slots: Floats, slopes: Floats) -> None:
    # A run is a stretch of one operation. The commonest have loops of their own, and store no slopes.
    out = slots[first:]
    for r in range(len(runs)):
        code, span = runs[r, 0], range(np.uint64(runs[r, 1]), np.uint64(runs[r, 2]))
        if code == ADD:
            for k in span:
                out[k] = slots[operands[k, 0]] + slots[operands[k, 1]]
        elif code == SUB:
            for k in span:
                out[k] = slots[operands[k, 0]] - slots[operands[k, 1]]
        elif code == MUL:
            for k in span:
                out[k] = slots[operands[k, 0]] * slots[operands[k, 1]]
        else:
            for k in span:
                out[k], slopes[k, 0], slopes[k, 1] = _apply(code, slots[operands[k, 0]], slots[operands[k, 1]], tables)


@_compiled
def _backward(runs: Any, operands: Any, first: int, slots: Floats, slopes: Floats, weights: Floats) -> None:
    own = weights[first:]
    for r in range(len(runs) - 1, -1, -1):
        code, varies = runs[r, 0], runs[r, 3]
        for signed in range(np.int64(runs[r, 2]) - 1, np.int64(runs[r, 1]) - 1, -1):
            k = np.uint64(signed)
            weight, x, y = own[k], operands[k, 0], operands[k, 1]
            if weight == 0:  # A branch not taken may have NaN slopes.
                continue
            if code == ADD:
                by_x, by_y = weight, weight
            elif code == SUB:
                by_x, by_y = weight, -weight
            elif code == MUL:
                by_x, by_y = weight * slots[y], weight * slots[x]
            else:
                by_x, by_y = weight * slopes[k, 0], weight * slopes[k, 1]
            if varies & 1:
                weights[x] += by_x
            if varies & 2:
                weights[y] += by_y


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
def reachable(rows: Any, ends: Any) -> Any:
    """Mark the slots that the ends depend on; a negative code marks a slot that is an input."""
    live = np.zeros(len(rows), dtype=np.bool_)
    for end in ends:
        live[end] = True
    for k in range(len(rows) - 1, -1, -1):
        if live[k] and rows[k, 0] >= 0:
            live[rows[k, 1]] = live[rows[k, 2]] = True
    return live


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


@numba.cfunc(numba.int64(numba.int64, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.voidptr), cache=True)
def log_density(size: int, position: Any, gradient: Any, density: Any, user_data: Any) -> int:
    """Write the log density and its gradient, as nutpie asks; a positive status marks a divergence.

    ``user_data`` holds the address and length of the runs, the operands, the constants and the tables.
    The last operation's result is the log density.
    """
    header = numba.carray(user_data, 8, np.int64)
    runs = numba.carray(_pointer(header[0]), (header[1], 4), np.uint32)
    operands = numba.carray(_pointer(header[2]), (header[3], 2), np.uint32)
    constants = numba.carray(_pointer(header[4]), header[5], np.float64)
    tables = numba.carray(_pointer(header[6]), header[7], np.float64)
    first = size + len(constants)
    slots, weights = np.empty(first + len(operands)), np.zeros(first + len(operands))
    slopes = np.empty((len(operands), 2))
    for k in range(size):
        slots[k] = position[k]
    for k in range(len(constants)):
        slots[size + k] = constants[k]
    _forward(runs, operands, tables, first, slots, slopes)
    density[0] = check = slots[-1]
    weights[-1] = 1.0
    _backward(runs, operands, first, slots, slopes, weights)
    for k in range(size):
        gradient[k] = weights[k]
        check += weights[k]
    return 0 if math.isfinite(check) else 3


@numba.cfunc(numba.int64(numba.int64, numba.int64, _DOUBLES, _DOUBLES, numba.types.voidptr), cache=True)
def keep_position(size: int, _expanded: int, position: Any, out: Any, _user_data: Any) -> int:
    """Store a draw as it is; `evaluate` names its variables afterwards."""
    for k in range(size):
        out[k] = position[k]
    return 0
