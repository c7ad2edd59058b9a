import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesreserve as br
from tests.helpers import changed, mean_error, sd_error, triangle, with_cell

PRIOR = [5.5e6] * 6 + [6e6] * 4
CHAIN_LADDER, CLASSICAL = 18_680_856, 19_864_951


def judged(cv, **settings):
    return br.BornhuetterFerguson(ultimate=[br.about(ultimate, cv=cv) for ultimate in PRIOR], **settings)


@pytest.mark.parametrize(
    ("cv", "mean", "sd"), [(100, 18.84e6, 3.00e6), (0.1, 19.73e6, 1.68e6), (1e-4, 19.86e6, 1.36e6)]
)
def test_published_figures(fitted, cv, mean, sd):
    forecast = fitted(judged(cv))
    assert forecast.total.mean() == pytest.approx(mean, abs=mean_error(forecast))
    assert forecast.total.std() == pytest.approx(sd, abs=sd_error(forecast.total))


def test_both_limits(fitted):
    vague, certain = fitted(br.BornhuetterFerguson()), fitted(br.BornhuetterFerguson(ultimate=PRIOR))
    assert vague.total.mean() == pytest.approx(CHAIN_LADDER, rel=0.02)
    assert certain.total.mean() == pytest.approx(CLASSICAL, rel=0.02)
    assert vague.credibility()["mean"].min() > 0.999
    assert certain.credibility()["mean"].max() < 0.001
    assert any("Bayesian chain ladder" in note for note in vague.notes)
    assert any("52,601" in note for note in vague.notes)


def test_the_joint_model_is_the_poisson_posterior_with_known_ultimates(fitted, taylor_ashe):
    """The pattern's density is then Π y^(a - 1) exp(-e y) on the simplex, which importance sampling integrates."""
    past, prior = taylor_ashe.timeline.past, np.array(PRIOR)
    shape, exposure = np.nansum(taylor_ashe.paid.increments, axis=0) / 52_601, prior @ past / 52_601
    rate = exposure - 40
    shares = np.random.default_rng(0).gamma(shape, 1 / rate, (400_000, 10))
    shares /= shares.sum(axis=1, keepdims=True)
    log_weights = shape.sum() * np.log(shares @ rate) - shares @ exposure
    expected = np.average(shares @ (prior @ ~past), weights=np.exp(log_weights - log_weights.max()))
    forecast = fitted(judged(1e-4, joint=True))
    assert forecast.total.mean() == pytest.approx(expected, abs=mean_error(forecast))
    assert forecast.total.mean() - CLASSICAL > 2 * mean_error(forecast)


def test_common_doubt_does_not_diversify(taylor_ashe):
    data = br.Claims(taylor_ashe.paid, [7.5e6] * 10)
    for common in (0, 0.5, 1):
        model = br.BornhuetterFerguson(loss_ratio=br.between(0.6, 0.85), common=common)
        ratios = model.prior_predictive(data, seed=1).posterior.values["expected_ultimate"] / 7.5e6
        assert np.corrcoef(ratios[:, 0], ratios[:, 9])[0, 1] == pytest.approx(common, abs=0.06)
        assert np.quantile(ratios, [0.05, 0.95]) == pytest.approx([0.6, 0.85], abs=0.015)


def test_in_the_joint_model_wholly_common_doubt_is_one_level(fitted, taylor_ashe):
    """With one lognormal level for all origins, its posterior given the pattern is a one-line integral."""
    forecast = fitted(br.BornhuetterFerguson(ultimate=br.about(7e6, cv=0.1), common=1, joint=True))
    developed = forecast.posterior.values["developed"][:, ::-1].sum(axis=1)[:, None]
    levels, spread = np.linspace(4e6, 8e6, 800), np.sqrt(np.log1p(0.01))
    log_density = stats.lognorm.logpdf(levels, spread, scale=7e6 * np.exp(-(spread**2) / 2))
    log_density = log_density + (taylor_ashe.paid.to_date.sum() * np.log(levels) - developed * levels) / 52_601
    weights = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    expected = (weights @ levels / weights.sum(axis=1)).mean()
    assert forecast.posterior.values["expected_ultimate"].mean() == pytest.approx(expected, rel=0.003)


def test_one_expert_of_a_pool_is_right_about_the_whole_book(taylor_ashe):
    experts = br.pool({"low": br.about(4e6, cv=0.01), "high": br.about(6e6, cv=0.01)}, weights=[3, 1])
    prior = br.BornhuetterFerguson(ultimate=experts).prior_predictive(taylor_ashe, seed=1)
    high = prior.posterior.values["expected_ultimate"] > 5e6
    assert np.array_equal(high.all(axis=1), high.any(axis=1))
    assert high.mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("ultimate", [[br.about(u) for u in PRIOR], br.pool({"a": br.between(5e6, 7e6), "b": 4e6})])
def test_numpy_predictive_is_the_graphs_own(fitted, taylor_ashe, ultimate):
    model = br.BornhuetterFerguson(ultimate=ultimate)
    theirs = pm.draw(model.build(taylor_ashe)["expected_future"], 400, random_seed=1, mode="FAST_COMPILE")
    assert stats.ks_2samp(theirs.sum(axis=1), fitted(model).expected.sum(axis=1)).pvalue > 0.001


def test_process_variance_is_the_dispersion_times_the_mean(fitted):
    forecast = fitted(br.BornhuetterFerguson())
    split = forecast.uncertainty().loc["Total"]
    assert split["process_sd"] == pytest.approx(np.sqrt(52_601 * forecast.total.mean()), rel=0.05)
    assert np.hypot(split["process_sd"], split["parameter_sd"]) == pytest.approx(split["sd"], rel=0.03)


def test_columns_that_sum_to_zero_or_less(fitted, taylor_ashe):
    forecast = fitted(br.BornhuetterFerguson(), "american_insurer")
    assert forecast.total.mean() == pytest.approx(3018.73, abs=mean_error(forecast))
    assert any("sum below zero" in note for note in forecast.notes)
    flat = br.BornhuetterFerguson().fit(with_cell(taylor_ashe.paid, 1, 10, 0), seed=1)
    assert flat.summary().loc[2, "reserve"] == 0
    assert any("age 10 sum to zero" in note for note in flat.notes)


def test_a_loss_free_origin_gets_its_judged_reserve(taylor_ashe):
    paid = changed(taylor_ashe.paid, lambda wide: wide.mul(wide.index != 5, axis=0))
    table = br.BornhuetterFerguson(ultimate=5e6).fit(paid, seed=1).summary()
    remaining = 1 - 1 / br.classical.ChainLadder().fit(paid).parameters["factors"].loc[7:].prod()
    assert table.loc[5, "reserve"] == pytest.approx(5e6 * remaining, rel=0.03)


def test_a_loss_ratio_needs_premium(taylor_ashe):
    with pytest.raises(br.DataError, match="needs premium"):
        br.BornhuetterFerguson(loss_ratio=0.7).fit(taylor_ashe)


def test_a_thin_base_does_not_cut_a_factor():
    paid = triangle([[10, 90, 20], [12, 100], [11]])
    forecast = br.BornhuetterFerguson(dispersion=22).fit(paid, seed=1)
    assert any("firmer than it is" in note for note in forecast.notes)
    assert forecast.development()["factor"].iloc[1] == pytest.approx(212 / 22, rel=0.2)


def test_an_origin_left_with_only_an_age_of_recoveries_is_projected_whole():
    paid = triangle([[100, -20, 10, 5], [110, -25, 12], [90, 5], [100]])
    forecast = br.BornhuetterFerguson(exclude=[(2017, 1)]).fit(paid, seed=1)
    ladder = br.classical.ChainLadder().fit(paid).summary().loc[2017, "reserve"]
    assert forecast.summary().loc[2017, "reserve"] == pytest.approx(ladder, rel=0.02)
    assert any("origin 2017 is still projected" in note for note in forecast.notes)
