"""From a PyMC model's own log density to a trace, and the check that the two agree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, FunctionGraph, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import as_tensor
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.subtensor import indices_from_subtensor

from bayesreserve.data import Floats
from bayesreserve.sampling import elementwise
from bayesreserve.sampling.log_priors import log_priors
from bayesreserve.sampling.tape import Tape
from bayesreserve.sampling.trace import LENGTH, LOG_PRIOR, Step, Trace

_PASSING = ("ScalarFromTensor", "TensorFromScalar", "ViewOp", "DeepCopyOp", "DisconnectedGrad", "ZeroGrad")
_PLAIN = {"Reshape": "reshape", "Alloc": "broadcast", "SpecifyShape": "require shape", "Shape": "shape"}
_TYPED = {"MakeVector": "vector", "ARange": "range", "Dot": "matrix product"}
_INDEXING = ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
_ASSIGNING = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_REDUCING = ("Add", "Mul", "Maximum", "Minimum", "AND", "OR")
_CHECKED_POINTS = 2
# PyTensor keeps some constants in 32 bits, and rounds them differently once a graph is rewritten.
_TOLERANCE = 1e-6
_LOG_DENSITY_TOLERANCE = 1e-4


class TracedModel:
    """A PyMC model, with its trace and its present data."""

    def __init__(self, model: Any) -> None:
        self._parameters = [model.rvs_to_values[variable] for variable in model.free_RVs]
        if not self._parameters:
            raise ValueError("The graph has no parameter to sample.")
        if any(value.dtype != "float64" for value in self._parameters):
            raise ValueError("The graph has a discrete parameter. Sum it out, or draw it in predict.")
        named = [*model.free_RVs, *model.deterministics]
        names = [variable.name for variable in named]
        variables = dict(zip(names, model.replace_rvs_by_values(named), strict=True))
        self._terms = [term.sum() for term in model.logp(sum=False)]
        priors = {LOG_PRIOR + name: term for name, term in log_priors(model, self._terms).items()}
        self._reported = variables | priors

        sources = {variable: variable.name for variable in model.data_vars}
        sources |= {length: LENGTH + dim for dim, length in model.dim_lengths.items()}
        sources = {variable: name for variable, name in sources.items() if isinstance(variable, SharedVariable)}
        self.data: dict[str, NDArray[Any]] = {name: variable.get_value() for variable, name in sources.items()}

        graph = _graph([sum(self._terms[1:], self._terms[0]), *self._reported.values()], ["stabilize"])
        if any(isinstance(variable.type, RandomType) for variable in graph.inputs):
            raise ValueError("The graph draws a random number that is not a parameter. Draw it in predict.")
        writer = _Writer(sources)
        for variable, start in zip(model.free_RVs, writer.write(_graph(_starts(model))), strict=True):
            given = model.rvs_to_initial_values.get(variable) is not None
            writer.places[model.rvs_to_values[variable]] = writer.add("parameter", [start], initval=given)
        density, *reported = writer.write(graph)
        dims = {name: list(model.named_vars_to_dims.get(name) or ()) for name in names}
        self.trace = Trace(writer.steps, density, dict(zip(self._reported, reported, strict=True)), dims)

    def log_priors(self, model: Any) -> dict[str, Any]:
        """Write the log priors as a model's deterministics are written: in its random variables."""
        values = {}
        for variable in model.free_RVs:
            transform = model.rvs_to_transforms.get(variable)
            value = transform.forward(variable, *variable.owner.inputs) if transform else variable
            values[model.rvs_to_values[variable]] = value
        priors = {name: each for name, each in self._reported.items() if name.startswith(LOG_PRIOR)}
        return {name: graph_replace(each, values, strict=False) for name, each in priors.items()}

    def disagreement(self, tape: Tape) -> str | None:
        """Compare a tape with PyMC's own graph at a few starting points, and name the first thing that differs."""
        graph = _graph([*self._terms, *self._reported.values()])
        starts = self.trace.starts(self.data)
        rng = np.random.default_rng(0)
        for _ in range(_CHECKED_POINTS):
            point = [np.asarray(start + rng.uniform(-1, 1, start.shape)) for start in starts]
            with np.errstate(all="ignore"):
                outputs = _evaluate(graph, dict(zip(self._parameters, point, strict=True)))
                density = sum(outputs[: len(self._terms)])
            theirs = dict(zip(self._reported, outputs[len(self._terms) :], strict=True))
            position = np.concatenate([block.ravel() for block in point])
            if not _agree(tape.log_density(position)[0], density, _LOG_DENSITY_TOLERANCE):
                return "the log density"
            for name, ours in tape.variables(position[None]).items():
                tolerance = _LOG_DENSITY_TOLERANCE if name.startswith(LOG_PRIOR) else _TOLERANCE
                if name in theirs and not _agree(ours[0], theirs[name], tolerance):
                    return name
        return None


def _agree(ours: Floats | float, theirs: Any, absolute: float) -> bool:
    if np.shape(ours) != np.shape(theirs):
        return False
    close = np.isclose(ours, theirs, rtol=_TOLERANCE, atol=absolute)
    return bool(np.all(close | ~(np.isfinite(ours) | np.isfinite(theirs))))


def _starts(model: Any) -> list[Any]:
    # A strategy in words, such as "prior", is given its distribution's centre.
    given = {variable: each for variable, each in model.rvs_to_initial_values.items() if not isinstance(each, str)}
    starts = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=given,
        return_transformed=True,
    )
    return list(starts)


def _graph(outputs: Sequence[Any], rewrites: Sequence[str] = ()) -> Any:
    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
    MergeOptimizer().rewrite(graph)  # PyMC copies what the density's terms have in common.
    if rewrites:
        rewrite_graph(graph, include=rewrites, exclude=["fusion", "inplace"])
    return graph


def _held(variable: Any) -> Any:
    return variable.data if isinstance(variable, Constant) else variable.get_value()


def _evaluate(graph: Any, given: Mapping[Any, Any]) -> list[Any]:
    """Compute a graph by PyTensor's own definition of each operation, with nothing rewritten or compiled."""
    known = dict(given)

    def value(variable: Any) -> Any:
        return known[variable] if variable in known else _held(variable)

    for node in graph.toposort():
        operands = [value(variable) for variable in node.inputs]
        if isinstance(node.op, OpFromGraph):
            outputs = _evaluate(node.op.fgraph, dict(zip(node.op.fgraph.inputs, operands, strict=True)))
        elif isinstance(node.op, CheckAndRaise):
            impossible = _checks_range(node.op) and not all(np.all(each) for each in operands[1:])
            outputs = [np.full(np.shape(operands[0]), -np.inf) if impossible else operands[0]]
        else:
            outputs = _Performer(node.op, node)(*operands)
        known.update(zip(node.outputs, outputs, strict=True))
    return [value(variable) for variable in graph.outputs]


@dataclass(frozen=True)
class _Performer:
    """Computes a node's outputs. Two are equal if PyTensor takes their operations to be."""

    op: Any
    node: Any = field(compare=False)

    def __call__(self, *operands: Any) -> list[Any]:
        inputs = list(operands)
        if isinstance(self.op, Elemwise):  # PyTensor itself broadcasts only lengths that it knew to be one.
            shape = np.broadcast_shapes(*map(np.shape, operands))
            inputs = [np.broadcast_to(each, shape).copy() for each in operands]
            if (dtype := np.dtype(self.node.outputs[0].dtype)).kind == "f":  # NumPy takes int8 to 16-bit floats.
                inputs = [each.astype(np.promote_types(each.dtype, dtype)) for each in inputs]
        storage: list[list[Any]] = [[None] for _ in self.node.outputs]
        self.op.perform(self.node, inputs, storage)
        return [cell[0] for cell in storage]


def _checks_range(op: Any) -> bool:
    return bool(getattr(op, "can_be_replaced_by_ninf", False))


class _Writer:
    """Writes PyTensor graphs as one list of steps."""

    def __init__(self, sources: Mapping[Any, str]) -> None:
        # PyMC clones shared variables as it derives graphs. A clone keeps the container of its value.
        self._sources = {id(variable.container): name for variable, name in sources.items()}
        self.steps: list[Step] = []
        self.places: dict[Any, int] = {}

    def add(self, operation: str, operands: Sequence[int] = (), **settings: Any) -> int:
        self.steps.append(Step(operation, list(operands), settings))
        return len(self.steps) - 1

    def write(self, graph: Any) -> list[int]:
        """Add a graph's steps, and return the places of its outputs."""
        for node in graph.toposort():
            self.places.update(zip(node.outputs, self._node(node), strict=True))
        return [self._place(variable) for variable in graph.outputs]

    def _place(self, variable: Any) -> int:
        if variable not in self.places:
            if name := self._sources.get(id(getattr(variable, "container", None))):
                self.places[variable] = self.add("data", name=name, dtype=variable.dtype)
            else:
                self.places[variable] = self._constant(_held(variable))
        return self.places[variable]

    def _constant(self, value: Any) -> int:
        if value is None:
            return self.add("none")
        if not isinstance(value, np.ndarray | np.generic | int | float):
            return self.add("foreign", perform=lambda: value, name=type(value).__name__)
        array = np.asarray(value)
        return self.add("constant", values=array.ravel().tolist(), dtype=array.dtype.name, shape=list(array.shape))

    def _node(self, node: Any) -> list[int]:
        if isinstance(node.op, OpFromGraph):
            inner = node.op.fgraph
            self.places.update(zip(inner.inputs, [self._place(each) for each in node.inputs], strict=True))
            return self.write(inner)
        if type(node.op).__name__ in _PASSING:
            return [self._place(node.inputs[0])]
        if type(node.op).__name__ == "MakeSlice":  # The indexing that uses it reads its inputs.
            return [self.add("none")]
        name = type(getattr(node.op, "scalar_op", getattr(node.op, "core_op", node.op))).__name__
        foreign = "foreign", node.inputs, {"perform": _Performer(node.op, node), "name": name}
        operation, inputs, settings = _operation(node) or foreign
        result = self.add(operation, [self._place(each) for each in inputs], **settings)
        if operation not in ("foreign", "split"):
            return [result]
        return [self.add("output", [result], place=place) for place in range(len(node.outputs))]


def _operation(node: Any) -> tuple[str, Sequence[Any], dict[str, Any]] | None:
    """Return a node's name in `operations`, its operands and its settings; or None if it has none."""
    op, inputs = node.op, node.inputs
    name = type(op).__name__
    dtype: Any = getattr(node.outputs[0], "dtype", None)
    scalar = type(getattr(op, "scalar_op", None)).__name__.removeprefix("Scalar")
    if isinstance(op, Elemwise):
        lossy = scalar == "Cast" and dtype not in ("bool", "int32", "int64") and not np.can_cast(inputs[0].dtype, dtype)
        known = scalar in elementwise.NAMES and not lossy
        return ("elementwise", inputs, {"name": scalar, "dtype": dtype}) if known else None
    if isinstance(op, CAReduce) and scalar in _REDUCING:
        return "reduce", inputs, {"name": scalar, "axes": _axes(op.axis, inputs[0]), "dtype": dtype}
    if isinstance(op, CheckAndRaise):
        return ("in range", inputs, {}) if _checks_range(op) else ("assert", inputs, {"message": op.msg})
    if name in _PLAIN:
        return _PLAIN[name], inputs, {}
    if name in _TYPED:
        return _TYPED[name], inputs, {"dtype": dtype}
    if name == "Blockwise" and type(op.core_op).__name__ == "Dot":
        return "matrix product", inputs, {"dtype": dtype}
    if name == "DimShuffle":
        return "shuffle", inputs, {"order": [axis if axis == "x" else int(axis) for axis in op.new_order]}
    if name == "Shape_i":
        return "length", inputs, {"axis": int(op.i)}
    if name == "CumOp":
        axis = None if op.axis is None else int(op.axis)
        return "accumulate", inputs, {"name": op.mode.title(), "axis": axis, "dtype": dtype}
    if name in ("Softmax", "LogSoftmax"):
        return "softmax", inputs, {"axes": _axes(op.axis, inputs[0]), "log": name == "LogSoftmax"}
    if name == "Join" and hasattr(op, "axis"):
        return "join", inputs, {"axis": int(op.axis), "dtype": dtype}
    if name == "Join" and isinstance(inputs[0], Constant):
        return "join", inputs[1:], {"axis": int(inputs[0].data), "dtype": dtype}
    if name == "Split" and hasattr(op, "axis"):
        return "split", inputs, {"axis": int(op.axis)}
    if name == "Split" and isinstance(inputs[1], Constant):
        return "split", [inputs[0], inputs[2]], {"axis": int(inputs[1].data)}
    if name in _INDEXING:
        indices, pattern = _indices(op, inputs[1:])
        masked = any(getattr(each, "dtype", None) == "bool" for each in indices)
        return "index", [inputs[0], *indices], {"pattern": pattern, "masked": masked}
    if name in _ASSIGNING:
        indices, pattern = _indices(op, inputs[2:])
        mode = "set" if op.set_instead_of_inc else "add once" if getattr(op, "ignore_duplicates", False) else "add"
        return "assign", [*inputs[:2], *indices], {"pattern": pattern, "mode": mode}
    return None


def _axes(axis: Any, array: Any) -> list[int]:
    return list(range(array.ndim)) if axis is None else [int(each) % array.ndim for each in np.ravel(axis)]


def _indices(op: Any, inputs: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Return an index's variables, and for each axis the place of one of them or the places of a slice's three."""
    variables: list[Any] = []

    def place(entry: Any) -> Any:
        if isinstance(entry, Constant) and isinstance(entry.data, slice):
            entry = entry.data
        elif getattr(entry, "owner", None) and type(entry.owner.op).__name__ == "MakeSlice":
            entry = slice(*entry.owner.inputs)
        if isinstance(entry, slice):
            return [place(each) for each in (entry.start, entry.stop, entry.step)]
        if entry is None:
            return None
        variables.append(as_tensor(entry) if isinstance(entry, int | np.integer) else entry)
        return len(variables) - 1

    uses_list = "idx_list" in op.__props__
    pattern = [place(entry) for entry in (indices_from_subtensor(inputs, op.idx_list) if uses_list else inputs)]
    return variables, pattern
