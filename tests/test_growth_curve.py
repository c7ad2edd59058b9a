import ast
import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.bayesian import growth_curve
from bayesreserve.data import is_leading
from tests.helpers import changed, mean_error, with_cell

WEIBULL = br.GrowthCurve()
LOG_LOGISTIC = br.GrowthCurve(curve="log-logistic")
RUN = {"seed": 1, "draws": 2000, "progress": False}


@pytest.mark.parametrize(("model", "months", "omega"), [(WEIBULL, 48.82, 1.297), (LOG_LOGISTIC, 48.50, 1.436)])
def test_the_curves_are_near_clarks(model, months, omega, fitted):
    """The figures are chainladder-python's ClarkLDF on the same triangle, which gives each origin a free level."""
    for name, theirs in (("theta", months / 12), ("omega", omega)):
        ours = fitted(model).parameter(name).iloc[0]
        assert ours["mean"] == pytest.approx(theirs, abs=ours["sd"])


def test_the_tail_follows_the_curve_to_the_final_age(fitted):
    forecast = fitted(LOG_LOGISTIC)
    theta, omega = (forecast.posterior.values[name] for name in ("theta", "omega"))
    factor = stats.fisk.cdf(19.5, omega, scale=theta) / stats.fisk.cdf(9.5, omega, scale=theta)
    np.testing.assert_allclose(1 / forecast.posterior.values["developed"][:, -1], factor)
    oldest = forecast.summary().iloc[0]
    assert oldest["reserve"] / oldest["latest"] == pytest.approx(factor.mean() - 1, rel=0.25)
    assert forecast.total.mean() > 1.2 * fitted(WEIBULL).total.mean()
    untailed = fitted(replace(LOG_LOGISTIC, tail=1.0))
    assert untailed.total.mean() == pytest.approx(forecast.without_tail().total.mean(), abs=mean_error(untailed))


def test_known_parameters_are_recovered_from_quarterly_development():
    rng = np.random.default_rng(3)
    years = np.arange(1, 25) / 4
    grown = np.minimum(years, 1) * stats.weibull_min.cdf(years - np.minimum(years, 1) / 2, 1.5, scale=1.8)
    mean = np.outer(rng.lognormal(0, 0.1, 6), np.diff(grown, prepend=0))
    square = 1000 * rng.normal(mean, 0.03 * np.sqrt(mean + 0.002))
    past = 4 * np.arange(6)[:, None] + np.arange(24) < 24
    frame = pd.DataFrame(np.where(past, square, np.nan), index=range(2015, 2021), columns=range(3, 75, 3))
    forecast = br.GrowthCurve(tail=1.0).fit(br.Triangle.from_frame(frame, cumulative=False), **RUN)
    for name, truth in (("theta", 1.8), ("omega", 1.5), ("noise", 0.03)):
        found = forecast.parameter(name).iloc[0]
        assert found["mean"] == pytest.approx(truth, abs=3 * found["sd"])
        assert found["sd"] < 0.15 * truth  # The noise rests on 84 cells, so is known to about 8%.
    assert forecast.quantile(0.005) < square[~past].sum() < forecast.quantile(0.995)


def test_an_origin_past_the_last_age_keeps_its_whole_tail_and_says_so(taylor_ashe):
    forecast = WEIBULL.fit(changed(taylor_ashe.paid, lambda wide: wide.iloc[:, :6]), **RUN)
    drawn = forecast.posterior.values
    tail = drawn["expected_ultimate"][:, 0] * (1 - drawn["developed"][:, -1])
    np.testing.assert_allclose(forecast.expected[:, 0], tail)
    steps = forecast.data.timeline.steps_of(forecast.cells)
    assert steps[forecast.cells.origin == 0].min() == forecast.data.timeline.latest + 1
    assert is_leading(forecast.notes[0])
    assert "stops before the valuation for origins 1, 2, 3, 4" in forecast.notes[0]


def test_the_log_likelihood_is_the_graphs(fitted, taylor_ashe):
    graph = WEIBULL.build(taylor_ashe)
    free = {"omega": 1.2, "early": -2.0, "origin_sd": 0.1, "origin_effect": np.linspace(0, 1, 10), "typical": 0.3}
    held = pm.do(graph, free | {"noise": 0.2})
    draws = {name: held[name].eval(mode="FAST_COMPILE")[None] for name in ("theta", "omega", "level", "noise")}
    inputs = WEIBULL.inputs(taylor_ashe)
    ours = WEIBULL.replicate(draws, inputs, np.random.default_rng(0)).log_likelihood[0]
    theirs = pm.logp(held["paid"], inputs.arrays.paid.amount).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(ours + np.log(inputs.extra), theirs, atol=1e-6)


def test_an_excluded_cell_and_the_currency_do_not_matter(fitted, taylor_ashe):
    model = br.GrowthCurve(exclude=[(4, 4)])
    wild = model.fit(with_cell(taylor_ashe.paid, 4, 4, 9e6), **RUN)
    assert wild.total.mean() == pytest.approx(fitted(model).total.mean(), abs=mean_error(wild, 1000))
    np.testing.assert_allclose(WEIBULL.fit(1000 * taylor_ashe, seed=1).total, 1000 * fitted(WEIBULL).total, rtol=1e-6)


@pytest.mark.parametrize("name", ["raa", "american_insurer", "motor"])
def test_it_converges_on_recoveries_and_on_short_tails(fitted, name):
    assert fitted(WEIBULL, name).converged


@pytest.mark.parametrize("bad", [{"curve": "gompertz"}, {"final_age": 0}, {"final_age": "20"}])
def test_bad_settings_are_named(bad):
    with pytest.raises(br.DataError, match=next(iter(bad))):
        br.GrowthCurve(**bad)


def test_it_uses_only_what_a_user_can():
    nodes = list(ast.walk(ast.parse(inspect.getsource(growth_curve))))
    ours = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("bayesreserve")]
    assert {name.name for node in ours for name in node.names} <= {*br.__all__, *br.bayesian.__all__}
    assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]]
