"""The one piece of machine code behind every model: it runs a tape of arithmetic, forward and back.

A tape is a row of slots: the position's coordinates, then constants, then one slot for each operation
on at most two earlier slots. The forward pass stores each result with its two partial derivatives, and
the backward pass multiplies these together into the gradient.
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
    if code == ADD:
        return x + y, 1.0, 1.0
    if code == SUB:
        return x - y, 1.0, -1.0
    if code == MUL:
        return x * y, y, x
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
def _forward(steps: Any, tables: Floats, first: int, slots: Floats, slopes: Floats) -> None:
    for k in range(len(slopes)):
        x, y = slots[steps[k, 1]], slots[steps[k, 2]]
        slots[np.uint64(first + k)], slopes[k, 0], slopes[k, 1] = _apply(steps[k, 0], x, y, tables)


@_compiled
def evaluate(steps: Any, constants: Floats, tables: Floats, positions: Floats, wanted: Any) -> Floats:
    """Run the whole tape at each row of positions, and return the wanted slots."""
    size = positions.shape[1]
    slots, slopes = np.empty(size + len(constants) + len(steps)), np.empty((len(steps), 2))
    out = np.empty((len(positions), len(wanted)))
    for k in range(len(constants)):
        slots[size + k] = constants[k]
    for row in range(len(positions)):
        for k in range(size):
            slots[k] = positions[row, k]
        _forward(steps, tables, size + len(constants), slots, slopes)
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

    ``user_data`` holds the address and length of the steps, the constants and the tables. The last
    step's result is the log density.
    """
    header = numba.carray(user_data, 6, np.int64)
    steps = numba.carray(_pointer(header[0]), (header[1], 3), np.uint32)
    constants = numba.carray(_pointer(header[2]), header[3], np.float64)
    tables = numba.carray(_pointer(header[4]), header[5], np.float64)
    first = size + len(constants)
    slots, slopes = np.empty(first + len(steps)), np.empty((len(steps), 2))
    for k in range(size):
        slots[k] = position[k]
    for k in range(len(constants)):
        slots[size + k] = constants[k]
    _forward(steps, tables, first, slots, slopes)
    density[0] = check = slots[-1]

    for k in range(len(slots)):  # From here each slot holds the density's derivative in it.
        slots[k] = 0.0
    slots[-1] = 1.0
    for k in range(len(steps) - 1, -1, -1):
        weight = slots[np.uint64(first + k)]
        if weight != 0:  # A branch not taken may have NaN slopes.
            slots[steps[np.uint64(k), 1]] += weight * slopes[np.uint64(k), 0]
            slots[steps[np.uint64(k), 2]] += weight * slopes[np.uint64(k), 1]
    for k in range(size):
        gradient[k] = slots[k]
        check += slots[k]
    return 0 if math.isfinite(check) else 3


@numba.cfunc(numba.int64(numba.int64, numba.int64, _DOUBLES, _DOUBLES, numba.types.voidptr), cache=True)
def keep_position(size: int, _expanded: int, position: Any, out: Any, _user_data: Any) -> int:
    """Store a draw as it is; `evaluate` names its variables afterwards."""
    for k in range(size):
        out[k] = position[k]
    return 0
