"""Forecasts from a model or draws that the user supplies, and ArviZ on the result."""

from dataclasses import dataclass, replace

import arviz as az
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesreserve as br
from bayesreserve import sampling
from bayesreserve.bayesian.components.guides import Guide, guided_normal
from bayesreserve.data import is_leading
from tests.helpers import mean_error, with_cell
from tests.test_engine import MeanCell

RUN = {"seed": 1, "progress": False}
OLD_ARVIZ = az.__version__.startswith("0.")
PSENSE = arviz_stats.psense if OLD_ARVIZ else az.psense


@dataclass(frozen=True, kw_only=True)
class MeanByOrigin(MeanCell):
    @staticmethod
    def graph(data):
        mean = pm.Normal("mean", 0, data["prior_sd"])
        pm.Normal("cell", mean, 0.1, dims=("origin", "age"))

    def predict(self, draws, inputs, rng):
        cells = inputs.claims.timeline.future()
        return br.bayesian.Prediction(cells, draws["cell"][:, cells.origin, cells.age])


@dataclass(frozen=True, kw_only=True)
class AlsoHeard(MeanCell):
    def build(self, data):
        with super().build(data) as graph:
            pm.Normal("report", graph["mean"], 0.1, observed=2.0)
        return graph


@pytest.mark.slow
def test_the_built_model_gives_the_draws_of_fit(taylor_ashe):
    model = br.LinkRatios()
    supplied = model.forecast(taylor_ashe, model.build(taylor_ashe), draws=2000, **RUN)
    np.testing.assert_array_equal(supplied.payments, model.fit(taylor_ashe, draws=2000, **RUN).payments)
    assert any("supplied" in note for note in supplied.notes)


def test_an_overridden_build_is_honoured_with_and_without_the_data(taylor_ashe):
    mean = AlsoHeard().fit(taylor_ashe, **RUN).parameter("mean").iloc[0]
    precision = 55 + 100 + 0.01
    assert mean["mean"] == pytest.approx((taylor_ashe.paid.to_date.sum() / 1e6 + 200) / precision, abs=0.01)
    prior = AlsoHeard().prior_predictive(taylor_ashe, **RUN).parameter("mean").iloc[0]
    assert (prior["mean"], prior["sd"]) == pytest.approx((0, 10), abs=1)


def test_a_discrete_variable_that_nothing_observes_is_drawn_afterwards(taylor_ashe):
    with MeanCell().build(taylor_ashe) as graph:
        pm.Deterministic("twice", 2 * pm.Poisson("events", 10 * graph["mean"] ** 2))
    with pytest.warns(br.ConvergenceWarning, match="effective"):
        drawn = MeanCell().forecast(taylor_ashe, graph, draws=400, **RUN).posterior.values
    assert drawn["twice"].mean() == pytest.approx(20 * np.mean(drawn["mean"] ** 2), abs=0.8)
    with graph:
        pm.Normal("seen", graph["events"], observed=3.0)
    with pytest.raises(ValueError, match=r"discrete parameter.*pm\.sample"):
        MeanCell().forecast(taylor_ashe, graph, **RUN)


@pytest.mark.slow
def test_pymcs_own_sampler_agrees_with_fit(taylor_ashe, fitted, tmp_path):
    model = br.LinkRatios()
    graph = model.build(taylor_ashe)
    idata = pm.sample(
        700, tune=400, chains=2, cores=1, model=graph, nuts_sampler="pymc", random_seed=1, progressbar=False
    )
    by_hand, ours = model.forecast(taylor_ashe, idata, seed=1), fitted(model)
    error = np.hypot(by_hand.diagnostics.mc_error, ours.diagnostics.mc_error)
    assert by_hand.total.mean() == pytest.approx(ours.total.mean(), abs=4 * error)
    assert by_hand.total.std() == pytest.approx(ours.total.std(), rel=0.15)
    assert (by_hand.posterior.chains, by_hand.diagnostics.draws) == (2, 1400)
    assert not any("differ from" in note for note in by_hand.notes)
    by_hand.save(tmp_path / "by_hand.nc")
    np.testing.assert_array_equal(br.load(tmp_path / "by_hand.nc").total, by_hand.total)


def draws_by_cell(data):
    values = np.random.default_rng(0).normal(np.arange(100.0).reshape(10, 10), 1, (2, 500, 10, 10))
    coords = {"origin": list(data.timeline.origins), "age": list(data.timeline.ages)}
    return xr.Dataset({"cell": (("chain", "draw", "origin", "age"), values)}, coords)


def test_draws_are_read_by_their_dimensions_names(taylor_ashe):
    draws = draws_by_cell(taylor_ashe)
    cells = taylor_ashe.timeline.future()
    for source in (draws, draws.transpose("age", "draw", "origin", "chain"), {"cell": draws["cell"].to_numpy()}):
        forecast = MeanByOrigin().forecast(taylor_ashe, source, seed=1)
        assert forecast.payments.mean(axis=0) == pytest.approx(10 * cells.origin + cells.age, abs=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda draws: draws.rename(cell="other"), "no variable 'cell'"),
        (lambda draws: draws.isel(age=0, drop=True), r"'cell' has the dimensions \(origin\).*needs \(origin, age\)"),
        (lambda draws: draws.rename(age="lag"), r"\(origin, lag\)"),
        (lambda draws: draws.isel(origin=slice(9)), "dimension 'origin' of 'cell'"),
        (lambda draws: draws.isel(origin=slice(None, None, -1)), "dimension 'origin' of 'cell' has 10, 9"),
        (lambda draws: draws.isel(chain=0), "need 'chain' and 'draw'"),
        (lambda draws: draws.where(draws.draw > 0), "not finite"),
        (lambda draws: "trace.nc", "must be a pm.Model, or draws"),
    ],
)
def test_faulty_draws_are_named(change, message, taylor_ashe):
    with pytest.raises(br.DataError, match=message):
        MeanByOrigin().forecast(taylor_ashe, change(draws_by_cell(taylor_ashe)))


def test_a_source_from_other_data_is_refused_and_other_priors_are_noted(taylor_ashe):
    other = MeanCell().build(with_cell(taylor_ashe.paid, 2, 3, 5.0))
    with pytest.raises(br.DataError, match=r"other claims.*paid_data"):
        MeanCell().forecast(taylor_ashe, other)
    forecast = MeanCell().forecast(taylor_ashe, MeanCell(prior_sd=0.2).build(taylor_ashe), **RUN)
    assert is_leading(forecast.notes[0])
    assert "prior_sd_data differ" in forecast.notes[0]
    with pytest.raises(br.DataError, match="forecast's own report"):
        MeanCell().forecast(taylor_ashe, forecast.idata)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [br.BornhuetterFerguson, br.DoubleChainLadder, br.LinkRatios])
def test_a_model_that_holds_summaries_of_other_claims_is_refused(kind):
    data = br.datasets.load("motor")
    other = replace(data, paid=with_cell(data.paid, 2, 3, 5.0))
    with pytest.raises(br.DataError, match="other claims"):
        kind().forecast(data, kind().build(other))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (br.LognormalCredibility, {"ultimate": br.about(8e6, cv=0.05), "inflation": 0.05}),
        (br.BornhuetterFerguson, {"inflation": 0.05}),
        (br.ChangingSettlement, {}),
        (br.LinkRatios, {}),
    ],
)
def test_predict_called_by_hand_applies_every_setting(kind, settings, taylor_ashe):
    model = kind(tail=1.2, **settings)
    inputs = model.inputs(taylor_ashe)
    sampled = sampling.sample(model.graph, inputs, seed=1, draws=2000, any_shape=True)
    total = model.predict(sampled.values, inputs, np.random.default_rng(1)).payments.sum(axis=1)
    fitted = model.fit(taylor_ashe, **RUN)
    assert total.mean() == pytest.approx(fitted.total.mean(), abs=mean_error(fitted, 1000))
    indexed = replace(model, inflation_index=dict.fromkeys(range(1, 11), 100.0))
    with pytest.raises(br.DataError, match="give the draws to forecast"):
        indexed.predict(sampled.values, indexed.inputs(taylor_ashe), np.random.default_rng(1))


@dataclass(frozen=True, kw_only=True)
class Wrapping(br.bayesian.BayesianModel):
    inner: br.LinkRatios
    graph = staticmethod(br.LinkRatios.graph)

    def inputs(self, claims):
        return self.inner.inputs(claims)

    def predict(self, draws, inputs, rng):
        return self.inner.predict(draws, inputs, rng)


@pytest.mark.slow
def test_a_model_that_wraps_a_built_in_one_keeps_its_tail(taylor_ashe):
    inner = br.LinkRatios(tail=1.2)
    wrapped = Wrapping(inner=inner).fit(taylor_ashe, **RUN)
    np.testing.assert_allclose(wrapped.total, inner.fit(taylor_ashe, **RUN).total)


def test_the_log_prior_is_the_priors_density_without_a_jacobian(taylor_ashe):
    with MeanCell().build(taylor_ashe) as graph:
        pm.Gamma("rate", 3, 2, shape=2)
    idata = MeanCell().forecast(taylor_ashe, graph, **RUN).idata
    np.testing.assert_allclose(idata.log_prior["mean"], stats.norm.logpdf(idata.posterior["mean"], 0, 10), rtol=1e-6)
    density = stats.gamma.logpdf(idata.posterior["rate"], 3, scale=0.5).sum(axis=2)
    np.testing.assert_allclose(idata.log_prior["rate"], density, rtol=1e-6)


def test_prior_sensitivity_tells_a_firm_prior_from_a_weak_one(taylor_ashe):
    weak, firm = (PSENSE(MeanCell(prior_sd=sd).fit(taylor_ashe, **RUN).idata)["mean"] for sd in (10, 0.1))
    assert weak < 0.02 < 0.1 < firm


def test_a_guide_leaves_no_trace_in_the_log_prior_even_in_a_changed_model(taylor_ashe):
    with MeanCell().build(taylor_ashe) as graph:
        sd = pm.LogNormal("spread", 0, 0.3)
        pm.Deterministic("effect", guided_normal("effect", 1.0, sd, Guide(0.5, 2.0), "age"), dims="age")
        other = pm.LogNormal("other", 0.2, 0.3)
    drawn = MeanCell().forecast(taylor_ashe, pm.do(graph, {"spread": other.copy()}), **RUN).posterior
    scores = (drawn.values["effect"] - 1) / drawn.values["other"][:, None]
    np.testing.assert_allclose(drawn.log_prior["effect_step"], stats.norm.logpdf(scores).sum(axis=1), atol=1e-5)


@pytest.mark.parametrize(("kind", "name"), [(br.LognormalCredibility, "sigma"), (br.BornhuetterFerguson, "developed")])
def test_what_has_a_flat_prior_is_not_sensitive_to_it(kind, name, fitted):
    assert PSENSE(fitted(kind()).idata, var_names=[name])[name].max() < 0.05  # ArviZ's own threshold.


def test_the_log_likelihood_of_link_ratios_is_that_of_each_amount_given_the_one_before(fitted, taylor_ashe):
    forecast = fitted(br.LinkRatios(alpha=2))
    (origin, age), _, density = forecast.replicates
    drawn, totals = forecast.posterior.values, taylor_ashe.paid.totals
    before = totals[origin, age - 1]
    cells = stats.norm(before * drawn["factor"][:, age - 1], before * drawn["sigma"][:, age - 1])
    np.testing.assert_allclose(density, cells.logpdf(totals[origin, age]), rtol=1e-6)


def test_the_log_likelihood_of_csr_is_that_of_its_cumulative_amounts(taylor_ashe):
    model = br.ChangingSettlement()
    inputs = model.inputs(br.Claims(taylor_ashe.paid, [8e6] * 10))
    drawn = sampling.sample(model.graph, inputs, seed=1, draws=40, any_shape=True).values
    (origin, age), _, density = model.replicate(drawn, inputs, np.random.default_rng(0))
    median = 8e6 * np.exp(drawn["level"][:, origin] + drawn["log_developed"][:, origin, age])
    cells = stats.lognorm(drawn["sigma"][:, age], scale=median)
    np.testing.assert_allclose(density, cells.logpdf(taylor_ashe.paid.totals[origin, age]), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter", "ignore::RuntimeWarning")
def test_arviz_works_as_it_comes_on_a_loaded_fit(fitted, tmp_path):
    forecast = fitted(br.ThreeParameterLognormal())
    forecast.save(tmp_path / "fit.nc")
    idata = br.load(tmp_path / "fit.nc").idata
    assert idata.equals(forecast.idata)
    summary = az.summary(idata, var_names=["total_reserve"], round_to="none").iloc[0]
    assert summary["mean"] == pytest.approx(forecast.total.mean())
    assert summary["ess_bulk"] == pytest.approx(forecast.diagnostics.ess_bulk)
    assert summary["mcse_mean"] == pytest.approx(forecast.diagnostics.mc_error)
    loo = az.loo(idata)
    assert 5 < (loo.p_loo if OLD_ARVIZ else loo.p) < 30
    az.plot_trace(idata, var_names=["total_reserve"])
    az.plot_ppc(idata, num_pp_samples=5) if OLD_ARVIZ else az.plot_ppc_dist(idata, num_samples=5)
    assert len(plt.get_fignums()) >= 2
    plt.close("all")
    sensitivity = (arviz_stats if OLD_ARVIZ else az).psense_summary(idata, var_names=["total_reserve"])
    assert 0 < sensitivity["prior"].iloc[0] < 0.5
