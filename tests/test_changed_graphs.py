"""A change that a user makes to a built-in graph reaches the reserve, by the amount that it should."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from pymc.model_graph import ModelGraph
from pytensor.graph import ancestors

import bayesreserve as br
from bayesreserve.data import is_leading
from tests.helpers import mean_error
from tests.manual import blocks
from tests.test_engine import MeanCell

pytestmark = pytest.mark.filterwarnings("ignore:Intervention expression references")
RUN = {"seed": 1, "progress": False}
BOOK = br.datasets.schedule_p("workers_compensation", 7080)
MOTOR = br.datasets.load("motor")
BF = br.BornhuetterFerguson()


def changed_forecast(model, data, name, change):
    graph = model.build(data)
    return model.forecast(data, pm.do(graph, {name: change(graph[name])}), **RUN)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "change"),
    [
        (br.PaidDevelopment, "calendar", lambda effect: effect + 0.3),
        (br.CaseDevelopment, "speed", lambda effect: effect + 0.3),
        (br.CaseDevelopment, "strength", lambda effect: effect + 0.1),
        (br.DynamicLognormal, "calendar", lambda effect: effect * 1.35),
    ],
)
def test_a_constant_calendar_effect_is_taken_up_by_the_levels(kind, name, change):
    """The levels' priors pull a little. A future that started again from zero would be 12% to 26% lower."""
    moved = changed_forecast(kind(), BOOK, name, change)
    assert moved.total.mean() == pytest.approx(kind().fit(BOOK, **RUN).total.mean(), rel=0.04)


def test_a_variable_can_be_scaled_twice(taylor_ashe, fitted):
    graph = BF.build(taylor_ashe)
    graph = pm.do(graph, {"expected_ultimate": 1.2 * graph["expected_ultimate"]})
    graph = pm.do(graph, {"do_expected_ultimate": 1.5 * graph["do_expected_ultimate"]})
    forecast = BF.forecast(taylor_ashe, graph, **RUN)
    assert forecast.total.mean() == pytest.approx(1.8 * fitted(BF).total.mean(), abs=2 * mean_error(forecast))


def test_a_scaled_variable_can_then_be_fixed(taylor_ashe, fitted):
    graph = BF.build(taylor_ashe)
    graph = pm.do(graph, {"expected_ultimate": 2 * graph["expected_ultimate"]})
    forecast = BF.forecast(taylor_ashe, pm.do(graph, {"do_expected_ultimate": np.full(10, 4e6)}), **RUN)
    judged = fitted(br.BornhuetterFerguson(ultimate=4e6))
    assert forecast.total.mean() == pytest.approx(judged.total.mean(), abs=2 * mean_error(judged))


def test_a_fixed_pattern_sets_the_tail_and_says_so(taylor_ashe):
    model = br.BornhuetterFerguson(tail=1.1)
    forecast = changed_forecast(model, taylor_ashe, "developed", lambda _: np.linspace(0.08, 0.8, 10))
    np.testing.assert_allclose(forecast.posterior.values["tail_factor"], 1.25)
    assert any(is_leading(note) and "ends at 80.0%" in note for note in forecast.notes)


def test_a_name_that_another_model_uses_is_only_a_name(taylor_ashe, fitted):
    model = br.LognormalCredibility()
    with model.build(taylor_ashe) as graph:
        pm.Normal("shift", 0.05, 0.01)
    forecast = model.forecast(taylor_ashe, graph, **RUN)
    assert forecast.total.mean() == pytest.approx(fitted(model).total.mean(), abs=2 * mean_error(forecast))
    assert forecast.posterior.values["shift"].mean() == pytest.approx(0.05, abs=0.001)


def test_shares_that_do_not_sum_to_one_leave_the_ultimates_alone(taylor_ashe, fitted):
    model = br.LognormalCredibility()
    halved = changed_forecast(model, taylor_ashe, "log_share", lambda shares: shares - np.log(2))
    ours, theirs = (each.posterior.values["expected_ultimate"].mean() for each in (halved, fitted(model)))
    assert ours == pytest.approx(theirs, rel=0.01)


@pytest.mark.slow
def test_the_claims_to_come_follow_a_fixed_reporting_pattern():
    pattern = np.array([0.5, 0.3, 0.2, *[0.0] * 7])
    drawn = changed_forecast(br.DoubleChainLadder(), MOTOR, "reporting_pattern", lambda _: pattern).posterior.values
    assert drawn["expected_claims"][:, -1].mean() == pytest.approx(2 * MOTOR.counts.to_date[-1], rel=0.01)


def test_a_roll_forward_warns_that_it_cannot_repeat_a_change_made_by_hand(taylor_ashe):
    before = taylor_ashe._up_to(taylor_ashe.timeline.latest - 1)
    by_hand = changed_forecast(BF, before, "tail_factor", lambda _: 1.1)
    for previous in (by_hand, BF.fit(before, **RUN)):
        notes = br.risk.roll_forward(previous, taylor_ashe, progress=False).notes
        assert any("changed by hand" in note for note in notes) == (previous is by_hand)


def test_a_variable_can_be_fixed_in_the_graph(taylor_ashe, fitted):
    forecast = changed_forecast(BF, taylor_ashe, "tail_factor", lambda _: 1.1)
    expected = fitted(br.BornhuetterFerguson(tail=1.1))
    assert forecast.total.mean() == pytest.approx(expected.total.mean(), abs=2 * mean_error(expected))


def test_a_fixed_variable_is_found_beside_draws_from_pymc(taylor_ashe):
    with MeanCell().build(taylor_ashe) as graph:
        pm.Normal("other")
    idata = pm.sample_prior_predictive(2000, model=pm.do(graph, {"mean": 2.0}), random_seed=1)
    source = type("Sampled", (), {"posterior": idata.prior, "constant_data": idata.constant_data})
    forecast = MeanCell().forecast(taylor_ashe, source, seed=1)
    np.testing.assert_allclose(forecast.expected.sum(axis=1), 45 * 2e6)


def test_a_change_that_nothing_reads_leads_the_notes(taylor_ashe):
    forecast = changed_forecast(BF, taylor_ashe, "expected_future", lambda amounts: 2 * amounts)
    assert is_leading(forecast.notes[0])
    assert "'expected_future' has no effect" in forecast.notes[0]
    heard = changed_forecast(BF, taylor_ashe, "base", lambda amounts: 2 * amounts)
    assert not any("no effect" in note for note in heard.notes)


def test_a_graph_built_with_another_judgement_is_noted():
    forecast = br.BornhuetterFerguson(loss_ratio=0.9).forecast(BOOK, BF.build(BOOK), **RUN)
    assert any(is_leading(note) and "log_judgement" in note for note in forecast.notes)


@pytest.mark.slow
def test_the_double_chain_ladders_rate_acts_as_the_same_judgement_does():
    forecast = changed_forecast(br.DoubleChainLadder(), MOTOR, "development_inflation", lambda _: 0.04)
    judged = br.DoubleChainLadder(development_inflation=0.04).fit(MOTOR, **RUN)
    ours, theirs = (each.posterior.values["development_index"].mean(axis=0) for each in (forecast, judged))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("kind", [br.LinkRatios, br.DoubleChainLadder])
def test_a_graph_with_potentials_can_be_drawn_and_its_named_variables_are_live(kind):
    graph = kind().build(MOTOR)
    drawn = {each.var.name for plate in ModelGraph(graph).get_plates() for each in plate.variables}
    assert drawn == set(graph.named_vars)
    fitted = set(ancestors([*graph.observed_RVs, *graph.potentials]))
    idle = {each.name for each in graph.deterministics if each not in fitted}
    assert idle <= {"reporting_pattern", "expected_claims", "expected_reports"}


def test_an_added_variable_keeps_its_draws_if_its_name_is_taken(taylor_ashe):
    with BF.build(taylor_ashe) as graph:
        pm.Normal("credibility", 5, 0.1)
    forecast = BF.forecast(taylor_ashe, graph, **RUN)
    assert forecast.posterior.values["added_credibility"].mean() == pytest.approx(5, abs=0.01)
    assert forecast.posterior.values["credibility"].max() <= 1
    assert any("'added_credibility'" in note for note in forecast.notes)


@dataclass(frozen=True, kw_only=True)
class Rebuilt(br.BornhuetterFerguson):
    def build(self, data):
        return super().build(data)


def test_a_subclass_says_that_its_priors_may_differ_and_has_a_prior_predictive(taylor_ashe):
    model = Rebuilt(ultimate=br.about(5e6, cv=0.1), joint=True)
    assert "subclass" in model.describe()["build"]
    assert "build" not in BF.describe()
    ultimates = model.prior_predictive(taylor_ashe, **RUN).posterior.values["expected_ultimate"]
    assert (ultimates.mean(), ultimates.std()) == pytest.approx((5e6, 5e5), rel=0.05)


def test_the_manuals_first_change_runs_and_converges():
    variables = {}
    exec(blocks("own-model.md")[0][1], variables)
    assert variables["forecast"].converged
    assert variables["forecast"].posterior.values["omega"].std() < 0.05
