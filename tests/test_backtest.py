import json

import numpy as np
import pytest
import scoringrules
from scipy import stats

import bayesreserve as br
from bayesreserve.data import Cells
from bayesreserve.validation import scores
from bayesreserve.validation.rewind import rewind
from tests.helpers import changed, mean_error, triangle, upper

BF, LOGNORMAL = br.BornhuetterFerguson(), br.LognormalCredibility()


def test_scores_match_an_independent_library():
    draws = np.random.default_rng(0).gamma(3, 2, 500)
    assert scores.crps(draws, 4.0) == pytest.approx(scoringrules.crps_ensemble(4.0, draws, estimator="nrg"))
    expected = -2 * stats.norm.logpdf(4.0, draws.mean(), draws.std()) - np.log(2 * np.pi)
    assert scores.dawid_sebastiani(draws, 4.0) == pytest.approx(expected)
    assert scores.percentile(np.array([1.0, 2, 2, 3]), 2) == 50


def test_errors_by_hand():
    paid = triangle([[100, 50, 10, 0], [100, 60, 20], [200, 80], [100]])
    test = br.backtest(paid, br.classical.ChainLadder())
    expected = np.array([160 * 10 / 150, 200 * 110 / 200])
    miss, row = [20, 80] - expected, test.summary().iloc[0]
    assert test.cells()["expected"].tolist() == pytest.approx(expected)
    assert row["cell_error"] == pytest.approx(np.hypot(*miss) / np.hypot(20, 80))
    assert row["calendar_error"] == pytest.approx(abs(miss.sum()) / 100)
    assert row["total_error"] == pytest.approx(miss.sum() / 100)
    assert row["crps"] == pytest.approx(abs(miss.sum()))
    before, after = np.array([160, 160 + expected[0], 310 * 160 / 150]), np.array([160, 180, 280 * 340 / 310])
    assert test.ultimates["chain-ladder"].tolist() == pytest.approx([before.sum(), after.sum()])
    assert row["instability"] == pytest.approx(np.linalg.norm(after - before) / np.linalg.norm(after))


def test_nothing_held_out_reaches_a_fit():
    data = br.datasets.schedule_p("commercial_auto", 353)
    held = data.timeline.steps > 7

    def spoil(each):
        return changed(each, lambda wide: wide.mask(held & wide.notna(), 9e6))

    spoilt = br.Claims(spoil(data.paid), [*data.premium[:8], 1, 1e9], spoil(data.incurred))
    models = [br.DynamicLognormal(), br.BornhuetterFerguson(loss_ratio=[br.about(0.7)] * 10), br.classical.Mack()]
    clean, other = (br.backtest(each, models, 2, stability=False, seed=1) for each in (data, spoilt))
    for label, result in clean.results.items():
        np.testing.assert_array_equal(result.payments, other.results[label].payments)
    assert other.summary()["percentile"].min() > 99.9


def test_the_ranked_table_and_plot(taylor_ashe):
    wild = br.BornhuetterFerguson(ultimate=12e6)
    test = br.backtest(
        taylor_ashe,
        {"wild": wild, "plain": BF, "mack": br.classical.Mack(), "needs": br.BornhuetterFerguson(loss_ratio=0.7)},
        3,
        seed=1,
    )
    table = test.summary()
    assert (table.index[-1], table["rank"].tolist()) == ("wild", [1, 2, 3])
    assert table.loc["wild", "percentile"] < 1 and table.loc["wild", "coverage"] < table.loc["plain", "coverage"]
    assert table.loc["mack", "percentile"] == pytest.approx(table.loc["plain", "percentile"], abs=15)
    assert any(note.startswith("needs is left out") for note in test.notes)
    assert len(test.plot().axes) == 3


def test_macks_error_for_the_next_diagonal(taylor_ashe):
    estimate = br.classical.Mack().fit(taylor_ashe)
    latest, sigma, se = (
        estimate.data.paid.to_date[:0:-1],
        estimate.parameters["sigma"],
        estimate.parameters["factor_se"],
    )
    assert scores.mack_error(estimate, Cells.where(taylor_ashe.timeline.steps == 10)) ** 2 == pytest.approx(
        (latest * sigma**2 + latest**2 * se**2).sum()
    )
    assert scores.mack_error(estimate, estimate.cells) == pytest.approx(2_447_095, abs=1)


@pytest.mark.parametrize("holdout", [0, 9, 1.5])
def test_impossible_holdouts(taylor_ashe, holdout):
    with pytest.raises(br.DataError, match="from 1 to 8"):
        br.backtest(taylor_ashe, BF, holdout)


def test_an_outcome_must_continue_the_data(taylor_ashe):
    with pytest.raises(br.DataError, match="must repeat"):
        br.backtest(taylor_ashe, BF, outcome=br.datasets.load("motor"))


def test_settings_are_rewound(taylor_ashe):
    model = br.BornhuetterFerguson(ultimate={8: 1.0, 10: 2.0}, exclude=[(2, 2), (5, 6)], exclude_diagonals=[-1, -4])
    earlier = rewind(model, taylor_ashe.timeline, taylor_ashe._up_to(7))
    assert earlier == br.BornhuetterFerguson(
        ultimate={8: 1.0}, exclude=[(2, 2)], exclude_diagonals=[7], tail=earlier.tail
    )


def test_a_judged_ultimate_is_not_squeezed_into_the_seen_ages():
    shares = 0.7 ** np.arange(10)
    data = br.Claims(upper([700 * shares / shares.sum()] * 10), [1000] * 10)
    table = br.backtest(data, br.classical.LossRatio(loss_ratio=0.7), 3).summary()
    assert table["actual_to_expected"].iloc[0] == pytest.approx(1, abs=0.03)


def test_a_part_period_is_not_scored():
    wide = triangle([[9, 5, 2, 1], [9, 5, 2], [9, 5], [9]]).incremental()
    with pytest.raises(br.DataError, match="part period"):
        br.backtest(br.Triangle.from_frame(wide, cumulative=False, valuation="2018-06-30"), BF, stability=False)


def test_the_command(cli, tmp_path):
    status, out, _ = cli(
        "backtest",
        "raa",
        "--model",
        "bf",
        "--model",
        "mack",
        "--holdout",
        2,
        "--json",
        "--seed",
        1,
        "--set",
        "exclude=[(1982, 7)]",
        "--plot",
        tmp_path / "b.png",
    )
    document = json.loads(out)
    assert status == 0
    assert {row["model"] for row in document["models"]} == {"bf", "mack"}
    assert len(document["cells"]) == 2 * 13
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    assert cli("backtest", "raa", "--set", "nonsense=1")[0] == 2


def test_a_blend_is_a_mixture(fitted, taylor_ashe, tmp_path):
    low, high = (br.BornhuetterFerguson(ultimate=size, tail=tail) for size, tail in ((3e6, 1.0), (9e6, 1.05)))
    blend = br.Blend([low, high], weights=[3, 1]).fit(taylor_ashe, seed=1)
    assert (blend.total > 20e6).mean() == pytest.approx(0.25, abs=0.001)
    assert blend.total.mean() == pytest.approx(
        0.75 * fitted(low).total.mean() + 0.25 * fitted(high).total.mean(), abs=mean_error(blend)
    )
    np.testing.assert_array_equal(br.Blend.of([fitted(low), fitted(high)], [3, 1]).total, blend.total)
    blend.save(tmp_path / "blend.nc")
    assert br.load(tmp_path / "blend.nc").model == br.Blend([low, high], weights=[3, 1])


def test_stacking_prefers_the_model_that_forecast_well(taylor_ashe):
    blend = br.Blend([br.BornhuetterFerguson(ultimate=15e6), BF], weights="stacking", holdout=2)
    assert blend.fit(taylor_ashe, seed=1).parameter("weight")["mean"].iloc[1] > 0.85


def test_a_blend_needs_draws(taylor_ashe):
    with pytest.raises(br.DataError, match="Mack has no draws"):
        br.Blend([br.classical.Mack()]).fit(taylor_ashe)
    with pytest.raises(br.DataError, match="2 numbers"):
        br.Blend(weights=[1])


def test_the_command_scores_against_a_later_file(cli, tmp_path, taylor_ashe):
    taylor_ashe.paid.as_of(9).cumulative().to_csv(tmp_path / "then.csv")
    taylor_ashe.paid.cumulative().to_csv(tmp_path / "now.csv")
    files = tmp_path / "then.csv", "--outcome", tmp_path / "now.csv"
    status, out, _ = cli("backtest", *files, "--cumulative", "--model", "mack", "--json")
    (row,) = json.loads(out)["models"]
    assert status == 0
    assert row["actual"] == sum(taylor_ashe.paid.increments[i, 9 - i] for i in range(1, 9))
