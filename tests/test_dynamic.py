"""The dynamic lognormal model, and the options that it shares with the other lognormal models."""

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.bayesian.components.random_walk import RandomWalk
from tests.helpers import changed, mean_error, triangle, upper

SHARES = np.diff(1 - np.exp(-0.45 * np.arange(13)))
DYNAMIC = br.DynamicLognormal()


def square(n=10, speed=0.0, calendar=0.0, noise=0.03, seed=0):
    developed = np.cumsum(SHARES[:n]) / SHARES[:n].sum()
    paths = developed ** np.exp(-speed * (np.arange(n) - (n - 1) / 2))[:, None]
    effects = np.exp(np.broadcast_to(calendar, 2 * n - 1))[np.add.outer(range(n), range(n))]
    return 1000 * np.diff(paths, axis=1, prepend=0) * effects * np.random.default_rng(seed).lognormal(0, noise, (n, n))


def test_faster_settlement_is_not_mistaken_for_larger_claims():
    full = square(speed=0.08)
    data = br.Claims(upper(full), [1400] * 10)
    truth, forecast = full[~data.timeline.past].sum(), DYNAMIC.fit(data, seed=1)
    assert br.classical.ChainLadder().fit(data).total > 1.3 * truth
    assert forecast.total.mean() == pytest.approx(truth, rel=0.12)
    assert forecast.parameter("speed_up")["mean"].iloc[0] > 0.05


def test_a_calendar_shock_is_found_and_carried_on():
    full = square(calendar=0.25 * (np.arange(19) >= 7))
    model = br.LognormalCredibility(calendar=True)
    forecast = model.fit(upper(full), seed=1)
    effect = np.log(forecast.parameter("calendar_effect")["mean"].to_numpy())
    assert np.diff(effect).argmax() == 6
    assert forecast.total.mean() == pytest.approx(full[~forecast.data.timeline.past].sum(), rel=0.15)


@pytest.mark.slow
def test_the_calendar_walk_goes_on_into_the_future():
    """On a nearly noiseless book, payments k years apart differ by k steps of the walk and by little else."""
    steps = np.random.default_rng(3).normal(0, 0.08, 19)
    forecast = br.LognormalCredibility(calendar=True).fit(upper(square(calendar=steps.cumsum(), noise=0.02)), seed=1)
    youngest = np.log(forecast.payments[:, forecast.cells.origin == 9])
    yearly = steps[1:10].std()
    for years in (2, 5):
        assert (youngest[:, years] - youngest[:, 0]).std() == pytest.approx(yearly * np.sqrt(years), rel=0.3)


@pytest.mark.slow
def test_surprises_have_the_stated_sizes():
    """On a nearly noiseless book, they are all the doubt: 20% for each origin, and 10% twice over for all."""
    forecast = br.LognormalCredibility(surprises=True).fit(upper(square(noise=0.02)), seed=1)
    covariance = np.cov(np.log(forecast.by_origin()[:, 1:]).T)
    shared = covariance[np.triu_indices(9, 1)].mean()
    assert shared == pytest.approx(2 * 0.1**2, rel=0.15)
    assert np.diag(covariance).mean() - shared == pytest.approx(0.2**2, rel=0.1)


@pytest.mark.slow
def test_the_dynamic_model_has_both(fitted):
    forecast = fitted(DYNAMIC)
    assert np.log(forecast.posterior.values["surprise"]).std() == pytest.approx(np.hypot(0.1, 0.2), rel=0.1)
    assert np.log(forecast.posterior.values["calendar_effect"][:, -2]).std() > 0.02


@pytest.mark.slow
def test_an_expected_ultimate_is_at_the_prices_of_its_own_payments():
    full = square(calendar=0.35 * (np.arange(19) >= 7))
    free = DYNAMIC.fit(upper(full), seed=1)
    assert free.converged
    assert free.parameter("expected_ultimate")["mean"].iloc[:4].to_numpy() == pytest.approx(full[:4].sum(1), rel=0.05)
    judged = br.DynamicLognormal(ultimate=[br.about(each, cv=0.02) for each in full.sum(axis=1)])
    forecast = judged.fit(upper(full), seed=1)
    assert forecast.total.mean() == pytest.approx(free.total.mean(), rel=0.05)
    prior = judged.prior_predictive(upper(full), seed=1).parameter("expected_ultimate")
    assert prior["mean"].to_numpy() == pytest.approx(full.sum(axis=1), rel=0.003)


@pytest.mark.parametrize("size", [1, 2, 7, 16, 45])
def test_the_samplers_bends_add_up_to_a_random_walk(size):
    walk = RandomWalk.of(np.ones(size))
    heights = np.zeros((size, size))
    np.add.at(heights, (np.arange(size)[:, None], walk.terms), walk.heights)
    np.testing.assert_allclose(heights @ heights.T, np.minimum.outer(range(size), range(size)) + 1)


def test_judged_inflation_compounds(fitted):
    kind = br.ThreeParameterLognormal
    plain, inflated = (fitted(kind(inflation=rate)).cash_flows()["mean"] for rate in (None, 0.05))
    np.testing.assert_allclose(inflated / plain, 1.05 ** np.arange(1, 10))
    plain, inflated = (fitted(kind(inflation=rate, ultimate=6e6)).cash_flows()["mean"] for rate in (None, 0.05))
    np.testing.assert_allclose(inflated / plain, 1.05 ** np.arange(1, 10))
    doubted = fitted(kind(inflation=br.between(0, 0.1)))
    assert doubted.parameter("inflation").iloc[0][["p5", "p95"]].tolist() == pytest.approx([0, 0.1], abs=0.005)


def test_a_smooth_pattern_extends_into_a_tail():
    known = triangle([row[: min(10 - i, 6)] for i, row in enumerate(square(12, noise=0.12)[:10])])
    forecast = br.LognormalCredibility(pattern="smooth", tail="extrapolate").fit(known, seed=1)
    low, high = forecast.parameter("tail_factor").iloc[0][["p5", "p95"]]
    assert forecast.converged
    assert low < 1 / SHARES[:6].sum() < high < 1.25
    tail = forecast.total - forecast.without_tail().total
    assert np.median(tail) / known.timeline.shape[0] / 1000 == pytest.approx(np.exp(-2.7), rel=0.35)


@pytest.mark.slow
def test_the_tail_factor_is_that_of_the_tail_paid_when_settlement_speeds_up():
    known = triangle([row[: min(10 - i, 6)] for i, row in enumerate(square(12, speed=0.1)[:10])])
    model = br.ThreeParameterLognormal(pattern="smooth", changing_speed=True, tail="extrapolate")
    forecast = model.fit(known, seed=1)
    within = forecast.without_tail().by_origin()[:, -1]
    paid = (forecast.by_origin()[:, -1] - within) / (known.to_date[-1] + within)
    assert np.median(forecast.posterior.values["tail_factor"] - 1) == pytest.approx(np.median(paid), rel=0.1)


def test_an_excluded_payment_does_not_make_incurred_a_firmer_measure():
    data = br.datasets.schedule_p("commercial_auto", 353)
    whole, cut = (br.DynamicLognormal(exclude=cells).inputs(data).arrays.incurred for cells in ([], [(1993, 1)]))
    assert cut.own_error == pytest.approx(whole.own_error, rel=0.05)


def test_variance_by_age():
    forecast = br.LognormalCredibility(variance="by-age").fit(upper(square(noise=np.geomspace(0.04, 0.6, 10))), seed=1)
    sigma = forecast.parameter("sigma")["p50"]
    assert sigma[1] < 0.1 and sigma[8] > 0.22


@pytest.mark.slow
def test_case_reserves_move_the_forecast_and_narrow_it():
    full, means = square(noise=0.25), []
    paid = upper(full)
    remaining = np.cumsum(full[:, ::-1], axis=1)[:, ::-1] - full
    for strength in (1.0, 1.6):
        newest = paid.timeline.steps == 9
        case = np.where(newest, strength, 1.0) * remaining
        incurred = br.Triangle.from_frame(paid.cumulative() + case, cumulative=True)
        means.append(DYNAMIC.fit(br.Claims(paid, incurred=incurred), seed=1).total)
    alone = br.DynamicLognormal(use_incurred=False).fit(br.Claims(paid, incurred=incurred), seed=1).total
    assert means[1].mean() > 1.15 * means[0].mean()
    assert means[0].std() < 0.9 * alone.std()


@pytest.mark.slow
def test_priors_rescale_to_quarters():
    """One book seen by quarter and by year gets about the same reserve and range."""
    rng, n = np.random.default_rng(1), 24
    ages = np.arange(n)
    shares = (ages + 1) * np.exp(-0.3 * ages)
    full = 1000 * shares * rng.lognormal(0, 0.25, (n, n))
    past = np.add.outer(ages, ages) < n
    labels = pd.period_range("2019Q1", periods=n, freq="Q").astype(str)
    quarters = br.Triangle.from_frame(
        pd.DataFrame(np.where(past, full, np.nan), labels, 3 * ages + 3), cumulative=False
    )
    years = np.zeros((6, 12))
    np.add.at(years, (ages[:, None] // 4, np.add.outer(ages % 4, ages) // 4), full * past)
    by_quarter, by_year = DYNAMIC.fit(quarters, seed=1), DYNAMIC.fit(upper(years[:, :6]), seed=1)
    assert by_quarter.diagnostics.ok
    assert by_quarter.total.mean() == pytest.approx(full[~past].sum(), rel=0.1)
    assert by_quarter.total.mean() == pytest.approx(by_year.total.mean(), rel=0.15)
    assert 0.6 < by_quarter.total.std() / by_year.total.std() < 1.2


def test_an_origin_without_business_gets_no_reserve(taylor_ashe):
    paid = changed(taylor_ashe.paid, lambda wide: wide.mul(wide.index != 5, axis=0))
    forecast = DYNAMIC.fit(paid, seed=1)
    assert forecast.summary().loc[5, "reserve"] == 0
    assert any("origin 5 is taken to have no business" in note for note in forecast.notes)
    assert forecast.total.mean() == pytest.approx(br.classical.ChainLadder().fit(paid).total, rel=0.1)


def test_an_origin_without_business_is_no_evidence_of_zeros(taylor_ashe):
    paid = changed(taylor_ashe.paid, lambda wide: wide.mul(wide.index != 5, axis=0))
    forecast = br.LognormalCredibility(rows="drifting").fit(paid, seed=1)
    assert (forecast.payments[:, forecast.cells.origin != 4] > 0).all()
    assert not any("Zero increments" in note for note in forecast.notes)


def test_nothing_at_all_is_refused():
    with pytest.raises(br.DataError, match="Every amount is zero"):
        DYNAMIC.fit(triangle([[0, 0], [0]]))


def test_csr_on_commercial_auto_353():
    """Meyers (2019) gives a total ultimate of 37,597 with an sd of 2,401, from 10,000 draws."""
    data = br.datasets.schedule_p("commercial_auto", 353)
    forecast = br.ChangingSettlement().fit(data, seed=1)
    total = forecast.summary().loc["Total"]
    assert forecast.diagnostics.ok
    assert total["ultimate"] == pytest.approx(37_597, abs=mean_error(forecast, 5000))
    assert total["sd"] == pytest.approx(2401, rel=0.1)
    assert forecast.cash_flows()["mean"].sum() == pytest.approx(total["reserve"])
    assert forecast.expected.sum(axis=1).mean() == pytest.approx(total["reserve"], abs=mean_error(forecast))


def test_csr_paths_have_the_models_last_age(fitted):
    forecast = fitted(br.ChangingSettlement())
    last_sigma = forecast.posterior.values["sigma"][:, -1:]
    reached = (forecast.data.paid.to_date + forecast.by_origin())[:, 1:]
    scores = np.log(reached / forecast.posterior.values["expected_ultimate"][:, 1:]) / last_sigma + last_sigma / 2
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.02)


def test_schedule_p_stops_at_1997():
    assert [len(br.datasets.schedule_p_companies(panel)) for panel in ("stable", "rough", None)] == [200, 181, 779]
    data = br.datasets.schedule_p("workers_compensation", 7080)
    assert data.timeline.origins == tuple(range(1988, 1998))
    assert round(br.classical.ChainLadder().fit(data).total) == 373_346
