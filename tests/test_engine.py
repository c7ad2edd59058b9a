import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import bayesreserve as br
from bayesreserve import sampling
from bayesreserve.bayesian import BayesianModel, Inputs, Prediction
from bayesreserve.sampling.tracing import TracedModel
from tests.helpers import with_cell


def assert_tape_is_pymcs(model, spread=1.0):
    tape, rng = TracedModel(model).record({}, {}), np.random.default_rng(0)
    values = [model.rvs_to_values[variable] for variable in model.free_RVs]
    density = model.logp()
    outputs = [density, *pt.grad(density, values), *model.replace_rvs_by_values(model.deterministics)]
    # Unoptimised and in Python, so that nothing is compiled.
    theirs = pm.compile(values, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        shapes = [np.shape(each) for each in model.initial_point().values()]
    for position in rng.uniform(-spread, spread, (3, tape.size)):
        blocks = np.split(position, np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1])
        expected, *rest = theirs(*(block.reshape(shape) for block, shape in zip(blocks, shapes, strict=True)))
        value, gradient = tape.log_density(position)
        assert np.isfinite(expected)
        assert value == pytest.approx(expected, rel=1e-7)
        their_gradient = np.concatenate([np.ravel(each) for each in rest[: len(values)]])
        np.testing.assert_allclose(gradient, their_gradient, rtol=1e-5, atol=1e-5)
        named = tape.variables(position[None])
        for variable, their_value in zip(model.deterministics, rest[len(values) :], strict=True):
            np.testing.assert_allclose(named[variable.name][0], their_value, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        br.LognormalCredibility(ultimate={9: br.about(5e6)}, tail=br.between(1.01, 1.1)),
        br.ThreeParameterLognormal(),
        br.DynamicLognormal(tail="extrapolate"),
        br.ChangingSettlement(),
        br.BornhuetterFerguson(ultimate=br.between(4e6, 6e6), joint=True),
    ],
    ids=lambda model: model.name,
)
def test_the_tape_is_the_models_own_density(model, taylor_ashe):
    inputs = model.inputs(br.Claims(with_cell(taylor_ashe.paid, 2, 8, 0)))
    assert_tape_is_pymcs(sampling.build(model.graph, inputs))


def test_the_tape_holds_the_usual_distributions():
    with pm.Model() as model:
        scale, rate = pm.HalfNormal("scale", 2), pm.LogNormal("rate")
        shares, level = (
            pm.Dirichlet("shares", np.full(4, 0.7)),
            pm.StudentT("level", 2 + rate, mu=0, sigma=scale, shape=(2, 3)),
        )
        walk = pm.Deterministic("walk", pt.cumsum(level, axis=1).T[::-1].max(axis=0) + pt.tanh(abs(level[0, 1])))
        chance = pm.Beta("chance", 1 + scale, pm.Uniform("flat", 1, 3))
        pm.Gamma("amount", 3 * shares, rate**1.5, observed=[0.3, 0.1, 2.0, 1.0])
        pm.NegativeBinomial("count", mu=pt.exp(walk), alpha=rate, observed=[3, 0])
        pm.Binomial("hits", 5, chance, observed=2)
        pm.Laplace("near", pt.erf(walk).prod(), pt.clip(scale, 0.8, 1.5), observed=0.2)
        pm.NormalMixture("either", shares, pt.concatenate([walk, -walk]), scale, observed=[0.1, 1.0])
    assert_tape_is_pymcs(model)


@dataclass(frozen=True, kw_only=True)
class MeanCell(BayesianModel):
    """A user's model with a known posterior: every cell is Normal(mean, 1) in millions."""

    prior_sd: float = 10.0

    def inputs(self, claims):
        known = claims.main.increments[claims.timeline.past]
        return Inputs(claims, {"prior_sd": self.prior_sd}, {"paid": known / 1e6})

    @staticmethod
    def graph(data):
        pm.Normal("paid", pm.Normal("mean", 0, data["prior_sd"]), 1, observed=data["paid"])

    def predict(self, draws, inputs, rng):
        cells = inputs.claims.timeline.future()
        expected = 1e6 * draws["mean"][:, None] * np.ones(len(cells.age))
        return Prediction(cells, rng.normal(expected, 1e6), expected)


@dataclass(frozen=True, kw_only=True)
class ExoticMeanCell(MeanCell):
    @staticmethod
    def graph(data):
        pm.Normal("paid", pt.arcsinh(pt.sinh(pm.Normal("mean", 0, data["prior_sd"]))), 1, observed=data["paid"])


@pytest.mark.parametrize("kind", [MeanCell, ExoticMeanCell])
def test_a_users_model_reaches_its_known_posterior(kind, taylor_ashe, tmp_path):
    kind().fit(br.datasets.load("motor"), seed=1)
    before, forecast = sampling.compilations(), kind(prior_sd=0.2).fit(taylor_ashe, seed=1)
    assert sampling.compilations() == before
    precision, mean = 55 + 25, forecast.parameter("mean").iloc[0]
    assert mean["mean"] == pytest.approx(taylor_ashe.paid.to_date.sum() / 1e6 / precision, abs=0.012)
    assert mean["sd"] == pytest.approx(precision**-0.5, rel=0.08)
    forecast.save(tmp_path / "own.nc")
    assert "prior sd: 0.2" in repr(br.load(tmp_path / "own.nc").model)


def line(data):
    pm.Normal("y", pm.Normal("a", 0, 10) + pm.Normal("b", 0, 10) * data["x"], 0.1, observed=data["y"])


def test_a_narrow_ridge_is_sampled_exactly_and_in_few_steps(taylor_ashe):
    x = np.linspace(20, 21, 30)
    y = 1 - 0.3 * x + np.random.default_rng(0).normal(0, 0.1, 30)
    design = np.column_stack([np.ones(30), x])
    covariance = np.linalg.inv(design.T @ design / 0.01 + np.eye(2) / 100)
    sampled = sampling.sample(line, Inputs(taylor_ashe, observed={"x": x, "y": y}), seed=1, draws=4000)
    draws = np.column_stack([sampled.values["a"], sampled.values["b"]]) - covariance @ design.T @ y / 0.01
    standard = np.linalg.solve(np.linalg.cholesky(covariance), draws.T)
    assert standard.mean(axis=1) == pytest.approx([0, 0], abs=4 / np.sqrt(2000))
    assert np.cov(standard) == pytest.approx(np.eye(2), abs=4 * np.sqrt(2 / 1500))
    assert sampled.stats["n_steps"].mean() < 6  # Along the model's own axes it takes over 50.


def test_a_parameters_length_can_follow_a_value(taylor_ashe):
    def graph(data):
        pm.Normal("each", shape=data["count"])

    for count in (5, 2):
        sampled = sampling.sample(graph, Inputs(taylor_ashe, {"count": count}), seed=1, draws=40)
        assert sampled.values["each"].shape == (40, count)


def test_a_stray_random_number_is_refused():
    with pm.Model() as model:
        pm.Deterministic("noisy", pm.Normal("mean") + pm.Normal.dist())
    with pytest.raises(ValueError, match="Draw it in predict"):
        TracedModel(model)


def test_a_natively_compiled_graph_takes_other_lengths(taylor_ashe):
    def graph(data):
        pm.Deterministic("each", pt.sinh(pm.Normal("mean") + data["x"]))

    for count in (3, 0):
        sampled = sampling.sample(graph, Inputs(taylor_ashe, observed={"x": np.ones(count)}), seed=1, draws=40)
        assert sampled.values["each"].shape == (40, count)


@dataclass(frozen=True, kw_only=True)
class TwoPeaks(MeanCell):
    @staticmethod
    def graph(data):
        pm.Normal("square", pm.Normal("mean") ** 2, 0.001, observed=1.0)


def test_a_poor_fit_is_retried_and_then_flagged_everywhere(taylor_ashe, tmp_path):
    with pytest.warns(br.ConvergenceWarning, match="chains disagree"):
        forecast = TwoPeaks().fit(taylor_ashe, seed=3)
    assert forecast.diagnostics.retried
    assert not forecast.diagnostics.ok
    forecast.save(tmp_path / "poor.nc")
    for result in (forecast, br.load(tmp_path / "poor.nc")):
        assert result.notes[0].startswith("NOT CONVERGED")
        for table in (result.summary(), result.cash_flows(), result.uncertainty(), result.parameter("mean")):
            assert not table["converged"].any()
        assert "NOT CONVERGED" in result.plot().get_suptitle()


@pytest.mark.parametrize("bad", [{"draws": 3}, {"draws": 1e4}, {"seed": -1}, {"draws": 10**9}])
def test_impossible_runs_are_refused(bad, taylor_ashe):
    with pytest.raises(br.DataError, match=next(iter(bad))):
        br.fit(taylor_ashe, **bad)


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "raa", "--model", "mack"], ["models"]])
def test_classical_work_leaves_pymc_unloaded(arguments):
    program = (
        "import atexit, sys, bayesreserve.cli\n"
        "atexit.register(lambda: print(sorted({'pymc', 'pytensor', 'numba', 'matplotlib'} & set(sys.modules))))\n"
        f"bayesreserve.cli.main({arguments})"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


def test_the_main_job_needs_no_c_compiler(tmp_path):
    command = [sys.executable, "-m", "bayesreserve", "fit", "taylor_ashe", "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | {"PATH": str(tmp_path)})
    assert "Converged" in done.stdout + done.stderr
    assert "g++" not in done.stderr
