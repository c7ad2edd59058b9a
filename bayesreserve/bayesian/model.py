"""What every Bayesian model can do: build its PyMC model, sample it, and forecast from the draws."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections import ChainMap
from contextvars import Context, ContextVar
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesreserve import sampling
from bayesreserve.bayesian.prediction import Draws as Draws
from bayesreserve.bayesian.prediction import Prediction as Prediction
from bayesreserve.bayesian.prediction import forecast_from
from bayesreserve.classical.restatement import Restatement
from bayesreserve.data import Claims, Triangle, as_claims
from bayesreserve.data.selection import check_samplable
from bayesreserve.method import Method
from bayesreserve.results import ConvergenceWarning, Diagnostics, Forecast, Posterior, Replicates
from bayesreserve.results.result import grouped
from bayesreserve.results.simulation import check_run
from bayesreserve.sampling import Inputs, discrete, foreign_draws
from bayesreserve.sampling.foreign_draws import Supplied
from bayesreserve.sampling.graphs import is_built_in

# Set while the prior predictive calls a user's `build`, which has no argument to say so.
_PRIOR_ONLY = ContextVar("prior_only", default=False)


@dataclass(frozen=True, kw_only=True)
class BayesianModel(Method, ABC):
    """A reserving model written as three functions: `inputs`, `graph` and `predict`."""

    # Whether `predict` lists every quantity worth reporting, so that the graph's own are left out.
    _reports_own_parameters: ClassVar[bool] = False
    # Whether `graph` reads no length as a Python number, so that one trace serves every shape.
    _any_shape: ClassVar[bool] = False
    # Whether `predict` gives ``expected`` already summed by origin, to save memory.
    _expects_by_origin: ClassVar[bool] = False

    @abstractmethod
    def inputs(self, claims: Claims) -> Inputs:
        """Turn the data and priors into scaled arrays."""

    @staticmethod
    @abstractmethod
    def graph(data: Any) -> None:
        """Declare the PyMC variables. It has no ``self``: all that varies must come through ``data``."""

    @abstractmethod
    def predict(self, draws: Draws, inputs: Inputs, rng: np.random.Generator) -> Prediction:
        """Turn parameter draws into future cells."""

    def replicate(self, draws: Draws, inputs: Inputs, rng: np.random.Generator) -> Replicates | None:
        """Simulate the fitted cells again, for residuals and predictive checks. Optional."""
        return None

    def build(self, data: Claims | Triangle) -> Any:
        """Return the ``pm.Model``, to inspect, change or sample by hand. Its amounts are scaled.

        Give it, or its draws, to `forecast`. If a subclass overrides this method, `fit` samples what it returns.
        """
        return self._own_model(self._checked_inputs(data))

    def fit(
        self, data: Claims | Triangle, *, seed: int | None = None, draws: int = 4000, progress: bool = True
    ) -> Forecast:
        """Sample the posterior and the future cells.

        Parameters
        ----------
        data
            The claims; a bare triangle is taken as paid.
        seed
            The same seed gives the same draws. If left out, one is drawn and kept in ``forecast.seed``.
        draws
            The number of draws in all, rounded up to fill four chains.
        progress
            Whether to say on standard error what a long fit is waiting for.

        Warns
        -----
        ConvergenceWarning
            If a second, stricter run also fails the checks.
        """
        inputs = self._checked_inputs(data)
        supplied = Supplied.of(self.build(data), self._own_model(inputs)) if self._builds_itself else None
        return _warned(self._run(inputs, supplied, seed, draws, progress))

    def forecast(
        self,
        data: Claims | Triangle,
        source: Any,
        *,
        seed: int | None = None,
        draws: int = 4000,
        progress: bool = True,
    ) -> Forecast:
        """Forecast from a PyMC model that you have changed, or from draws that you have sampled.

        Parameters
        ----------
        data
            The claims that were given to `build`.
        source
            A ``pm.Model``, which is sampled as in `fit`. Or draws from any sampler: what ``pm.sample`` returns,
            or a mapping from names to arrays whose first axes are the chain and the draw. It must hold the
            variables that `predict` reads, deterministic ones included. Variables that it adds are reported.
        seed, draws, progress
            As for `fit`. Given draws, all of them are used, and the seed serves the future cells.

        Raises
        ------
        DataError
            If a variable is missing or has the wrong dimensions, or the source was built from other claims.

        Examples
        --------
        >>> import bayesreserve as br
        >>> data, model = br.datasets.load("raa"), br.LinkRatios()
        >>> graph = model.build(data)
        >>> model.forecast(data, graph, seed=1, progress=False).converged
        True
        """
        inputs = self._checked_inputs(data)
        supplied = Supplied.of(source, self._own_model(inputs))
        built = self.build(data) if self._builds_itself else supplied.own
        changes = foreign_draws.check_same_data(source, built, inputs)
        inputs = replace(inputs, notes=[*changes, *inputs.notes, foreign_draws.SUPPLIED])
        return _warned(self._run(inputs, supplied, seed, supplied.size(draws), progress))

    def prior_predictive(
        self, data: Claims | Triangle, *, seed: int | None = None, draws: int = 4000, progress: bool = True
    ) -> Forecast:
        """Forecast from the priors alone. Takes the arguments of `fit`, and uses the same graph."""
        inputs = replace(self._prior_inputs(self._checked_inputs(data)), prior=True)
        supplied = self._prior_model(data, inputs) if self._builds_itself else None
        return _warned(self._run(inputs, supplied, seed, draws, progress))

    def describe(self) -> dict[str, str]:
        """Put each setting and prior into words, defaults included."""
        return super().describe() | (foreign_draws.OVERRIDDEN if self._builds_itself else {})

    def _own_model(self, inputs: Inputs) -> Any:
        """Make the ``pm.Model`` before any user's change. A built-in model may add what `predict` draws exactly."""
        return sampling.build(self.graph, inputs)

    def _checked_inputs(self, data: Claims | Triangle) -> Inputs:
        claims = as_claims(data)
        check_samplable(claims)
        restatement = self._restated(claims)
        inputs = self.inputs(restatement.claims)
        notes = [*restatement.notes, *inputs.notes]
        inputs = replace(inputs, notes=notes, _restatement=restatement)
        if not _PRIOR_ONLY.get():
            return inputs
        return Context().run(self._prior_inputs, inputs)  # Without the flag, as it may call this method.

    def _restated(self, claims: Claims) -> Restatement:
        """Check the user's claims, and give those that `inputs` is to see."""
        return Restatement.of(claims, judged=self._works_from_judgement)

    def _adjusted(self, predicted: Prediction, inputs: Inputs, rng: np.random.Generator) -> Prediction:
        """Turn what `predict` gave, on the restated claims, into the future of the user's own."""
        return predicted

    def _prior_inputs(self, inputs: Inputs) -> Inputs:
        note = "These draws come from the priors alone. The data only set the default priors' scale."
        return replace(inputs._unobserved(), notes=[note, *inputs.notes])

    @property
    def _builds_itself(self) -> bool:
        """Whether a user has overridden `build`."""
        return not is_built_in(type(self).build)

    def _prior_model(self, data: Claims | Triangle, inputs: Inputs) -> Supplied:
        """Call a user's `build` without the observations, those that it adds included."""
        token = _PRIOR_ONLY.set(True)
        try:
            model = self.build(data)
        finally:
            _PRIOR_ONLY.reset(token)
        own = self._own_model(inputs)
        added = [variable.name for variable in model.observed_RVs if variable.name not in own.named_vars]
        return Supplied.of(discrete.without(model, added) if added else model, own)

    def _run(self, inputs: Inputs, supplied: Supplied | None, seed: int | None, draws: int, progress: bool) -> Forecast:
        """Forecast from what the user supplied, or else by sampling the graph."""
        seed = check_run(inputs.claims, seed, draws)

        def use(sampled: Posterior) -> tuple[Forecast, list[Diagnostics]]:
            forecast = self._forecast(inputs, sampled, seed, supplied)
            return forecast, [forecast.diagnostics]

        source = supplied.source if supplied else self.graph
        return sampling.sample_checked(
            source, inputs, use, seed=seed, draws=draws, any_shape=self._any_shape, progress=progress
        )

    def _attempt(self, inputs: Inputs, seed: int, draws: int, progress: bool) -> Forecast:
        """Sample the graph once, whatever the checks show. Studies of many fits use this."""
        sampled = sampling.sample(
            self.graph, inputs, seed=seed, draws=draws, any_shape=self._any_shape, progress=progress
        )
        return self._forecast(inputs, sampled, seed)

    def _forecast(self, inputs: Inputs, sampled: Posterior, seed: int, supplied: Supplied | None = None) -> Forecast:
        """Predict from draws, and check them."""
        draws: Draws = sampled.values
        if supplied:
            built_in = is_built_in(self.predict) and is_built_in(self.replicate)
            sampled, draws = supplied.checked(sampled, with_added=not built_in)
        predicted = self.predict(draws, inputs, np.random.default_rng([seed, 1]))
        shape = predicted.payments.shape
        if shape != (sampled.size, len(predicted.cells.age)):
            raise ValueError(f"predict must give a row for each draw and a column for each cell: {shape}.")
        fitted = {name: each for name, (_, each) in predicted.parameters.items()}
        predicted = self._adjusted(predicted, inputs, np.random.default_rng([seed, 3]))
        expected = predicted.expected
        if expected is not None and not self._expects_by_origin:
            expected = grouped(expected, predicted.cells.origin, len(inputs.claims.timeline.origins))
        unheard = supplied.unheard(sampled, draws) if supplied else []
        predicted = replace(predicted, expected=expected, notes=[*unheard, *inputs.notes, *predicted.notes])
        restatement = restatement_of(inputs)

        def replicate() -> Replicates | None:
            every = ChainMap[str, Any](draws, fitted)  # type: ignore[arg-type]
            return restatement.replicates(self.replicate(every, inputs, np.random.default_rng([seed, 2])))

        added = supplied.added(sampled) if supplied else []
        hidden = self._reports_own_parameters and is_built_in(self.graph)
        return forecast_from(
            self,
            restatement.given,
            sampled,
            predicted,
            seed=seed,
            also=[] if hidden else [name for name in sampled.values if name not in added],
            added=added,
            replicate=None if inputs.prior else replicate,
        )


def _warned(forecast: Forecast) -> Forecast:
    for warning in forecast.diagnostics.warning:
        warnings.warn(warning, ConvergenceWarning, stacklevel=3)
    return forecast


def restatement_of(inputs: Inputs) -> Restatement:
    """Return the user's own claims beside ``inputs.claims``, which are the restated ones."""
    restatement: Restatement = inputs._restatement or Restatement(inputs.claims, inputs.claims)
    return restatement
