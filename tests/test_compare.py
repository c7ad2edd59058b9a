import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.classical import Bootstrap, ChainLadder, Mack, Munich
from bayesreserve.validation.comparison import compare
from tests.classical_cases import first_study


def test_each_row_is_that_models_own_total(taylor_ashe):
    models = [ChainLadder(), ChainLadder(latest=3), Mack(), Bootstrap()]
    comparison = compare(taylor_ashe, models, seed=1)
    table = comparison.summary()
    assert list(table.index) == ["chain-ladder", "chain-ladder (latest=3)", "mack", "bootstrap"]
    for label, model in zip(table.index, models, strict=True):
        own = model.fit(taylor_ashe, seed=1).summary()
        assert table.loc[label].tolist() == pytest.approx(own.loc["Total"].tolist(), nan_ok=True)
        assert comparison.by_origin()[label].tolist() == own["reserve"].tolist()
    (axes,) = comparison.plot().axes
    assert axes.lines[0].get_xdata().tolist() == table["reserve"].tolist()
    assert axes.collections[0].get_segments()[2][:, 0].tolist() == table.loc["mack", ["p5", "p95"]].tolist()


def test_refusals_and_unlike_tails_are_reported(taylor_ashe):
    comparison = compare(taylor_ashe, {"<b>ours": Mack(tail=1.05), "plain": Mack(), "both": Munich()})
    assert list(comparison.results) == ["<b>ours", "plain"]
    assert "both is left out" in comparison.notes[0]
    assert "include a tail" in comparison.notes[1]
    assert "<b>" not in comparison._repr_html_()
    with pytest.raises(br.DataError, match=r"No model could be fitted.*--incurred"):
        compare(taylor_ashe, [Munich()])


def test_an_unconverged_fit_is_flagged_everywhere(taylor_ashe):
    with pytest.warns(br.ConvergenceWarning):
        comparison = compare(taylor_ashe, [Mack(), Bootstrap()], draws=100)
    assert comparison.summary()["converged"].tolist() == [True, False]
    assert "NOT CONVERGED" in comparison.by_origin().columns[1]
    assert comparison.plot().get_suptitle().startswith("NOT CONVERGED")


def test_coarse_grains_understate_as_in_tees_study():
    claims, outcome = first_study(np.random.default_rng(1))
    table = compare(claims, ChainLadder(), grains=["month", "quarter", "year"]).summary()
    assert table["latest"].nunique() == 1
    assert (table["reserve"] / outcome).tolist() == pytest.approx([1, 0.99, 0.935], abs=0.04)


@pytest.mark.parametrize(
    ("models", "grains", "words"),
    [
        ([], None, "must list"),
        (["mack"], None, "must list"),
        ([Mack], None, "must list"),
        (Mack(), ["month"], "cannot be split"),
    ],
)
def test_bad_input_is_refused(taylor_ashe, models, grains, words):
    with pytest.raises(br.DataError, match=words):
        compare(taylor_ashe, models, grains=grains)
