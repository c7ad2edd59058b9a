import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve import sampling
from bayesreserve.bayesian import BayesianModel, Inputs, Prediction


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
        pm.Normal("paid", 50 * pt.erfinv(pt.erf(pm.Normal("mean", 0, data["prior_sd"]) / 50)), 1, observed=data["paid"])


@pytest.mark.parametrize("kind", [MeanCell, pytest.param(ExoticMeanCell, marks=pytest.mark.slow)])
def test_a_users_model_reaches_its_known_posterior(kind, taylor_ashe, tmp_path):
    kind().fit(br.datasets.load("motor"), seed=1)
    before = sampling.compilations()
    forecast = kind(prior_sd=0.2).fit(taylor_ashe, seed=1)
    assert sampling.compilations() == before
    precision, mean = 55 + 25, forecast.parameter("mean").iloc[0]
    assert mean["mean"] == pytest.approx(taylor_ashe.paid.to_date.sum() / 1e6 / precision, abs=0.012)
    assert mean["sd"] == pytest.approx(precision**-0.5, rel=0.08)
    drawn = forecast.posterior
    np.testing.assert_allclose(drawn.log_prior["mean"], stats.norm.logpdf(drawn.values["mean"], 0, 0.2), atol=1e-6)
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


@pytest.mark.slow
def test_a_natively_compiled_graph_takes_other_lengths(taylor_ashe):
    def graph(data):
        pm.Deterministic("each", pt.tan(pm.Normal("mean") + data["x"]))

    for count in (3, 0):
        sampled = sampling.sample(graph, Inputs(taylor_ashe, observed={"x": np.ones(count)}), seed=1, draws=40)
        assert sampled.values["each"].shape == (40, count)


@pytest.mark.slow
def test_a_natively_compiled_graph_has_its_log_priors(taylor_ashe):
    def graph(data):
        scale = pm.Gamma("scale", 3, 2, initval=1.5)
        walk = pm.Normal("walk", 0, scale, shape=3)
        pm.Potential("small_prior", -(walk**2).sum())
        pm.Normal("y", pt.tan(walk[0] / 100), 1, observed=0.0)

    sampled = sampling.sample(graph, Inputs(taylor_ashe), seed=1, draws=40)
    scale, walk = sampled.values["scale"], sampled.values["walk"]
    expected = {
        "scale": stats.gamma.logpdf(scale, 3, scale=1 / 2),
        "walk": stats.norm.logpdf(walk, 0, scale[:, None]).sum(axis=1),
        "small_prior": -(walk**2).sum(axis=1),
    }
    assert sampled.log_prior.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(sampled.log_prior[name], values, atol=1e-6)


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


@pytest.mark.filterwarnings("ignore::bayesreserve.ConvergenceWarning")
@pytest.mark.parametrize(("depth", "restarted"), [(100, True), (1, False)])
def test_only_a_negligible_second_peak_is_left_behind(depth, restarted, taylor_ashe):
    with pm.Model() as graph:
        mean = pm.Normal("mean", 0, 10)
        pm.Potential("peaks", pt.switch(mean > 0, 0, -depth) - 0.5 * ((abs(mean) - 0.5) / 0.01) ** 2)
    inputs = MeanCell().inputs(taylor_ashe)
    runs = [sampling.sample(graph, inputs, seed=seed, draws=400) for seed in range(8)]
    again = [run for run in runs if any("stuck" in note for note in run.notes)]
    split = [run for run in runs if 0 < np.mean(run.values["mean"] < 0) <= 0.5]
    assert (bool(again), bool(split)) == (restarted, not restarted)
    assert all(run.values["mean"].min() > 0 for run in again)
