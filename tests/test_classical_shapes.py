"""What every classical method must do: take awkward triangles, ignore units, and keep its settings."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve import classical as c
from bayesreserve.method import from_plain, to_plain
from bayesreserve.spec.models import make_model
from tests.classical_cases import METHODS, poisson_square, staircase
from tests.helpers import ROOT, triangle

every_method = pytest.mark.parametrize("name", METHODS)
POSITIVE = ("log-linear", "gamma", "lognormal")


def book(square, *, edit=lambda values: values, cumulative=True, unit=1.0, **layout):
    """Make paid, incurred, counts and premium from one square of increments."""
    paid = square.cumsum(axis=1)
    cases = (paid[:, -1:] - paid) * np.random.default_rng(2).uniform(0.6, 1.0, square.shape)
    measures = {"paid": unit * paid, "incurred": unit * (paid + cases), "counts": np.ceil(np.sqrt(paid))}
    given = {name: edit(v if cumulative else np.diff(v, prepend=0.0)) for name, v in measures.items()}
    triangles = {name: staircase(values, cumulative=cumulative, **layout) for name, values in given.items()}
    return br.Claims(premium=np.full(len(square), unit * paid[:, -1].mean() / 0.7), **triangles)


def fit(name, data):
    return METHODS[name].fit(data, seed=1, draws=400)


def gap(values):
    values = values.copy()
    values[2, 3] = np.nan
    return values


@every_method
@pytest.mark.parametrize(
    ("shape", "layout", "refusing"),
    [
        ((12, 6), {}, ()),
        ((6, 12), {}, ()),
        ((6, 24), {"every": 4, "development_grain": "quarter", "origin_grain": "year"}, ("separation",)),
        ((9, 9), {"edit": gap}, ()),
    ],
    ids=["tall", "wide", "coarse origins", "gap"],
)
def test_other_shapes_are_projected_near_the_truth(name, shape, layout, refusing):
    square = poisson_square(np.random.default_rng(1), *shape, dispersion=0.5)
    data = book(square, **layout)
    if name in refusing:
        with pytest.raises(br.DataError, match="same grain"):
            fit(name, data)
        return
    result = fit(name, data).without_tail()
    assert np.mean(result.total) == pytest.approx(square[~data.timeline.past].sum(), rel=0.25)


@every_method
def test_a_missing_increment_is_left_out_or_named(name):
    square = poisson_square(np.random.default_rng(1), dispersion=0.5)
    data = book(square, edit=gap, cumulative=False)
    try:
        result = fit(name, data).without_tail()
    except br.DataError as error:
        assert "origin 3, age 4" in str(error)
    else:
        assert np.mean(result.total) == pytest.approx(square[~data.timeline.past].sum(), rel=0.25)
        assert any("origin 3, age 4" in note for note in result.notes)


@every_method
@pytest.mark.parametrize("row", [0, 4, 9])
def test_a_loss_free_origin_is_projected_or_named(name, row):
    square = poisson_square(np.random.default_rng(1))
    square[row] = 0
    try:
        result = fit(name, book(square))
    except br.DataError as error:
        assert name.startswith((*POSITIVE, "separation"))
        assert f"origin {row + 1}" in str(error) or "age 10" in str(error) or "no maximum" in str(error)
    else:
        assert np.isfinite(result.summary()["reserve"]).all()


@every_method
@pytest.mark.parametrize(
    "square",
    [np.ones((1, 1)), np.ones((1, 4)), np.ones((4, 1)), np.ones((2, 2)), np.zeros((4, 4)), np.ones((5, 5))],
    ids=lambda square: f"{square.shape} of {square[0, 0]:g}",
)
def test_degenerate_triangles_give_their_plain_reserve_or_a_refusal(name, square):
    data = book(square)
    try:
        result = fit(name, data).without_tail()
    except br.DataError:
        return
    assert np.mean(result.total) == pytest.approx(square[~data.timeline.past].sum(), rel=0.25, abs=1e-9)
    assert np.isfinite(result.cash_flows()["mean"]).all()


@every_method
def test_units_and_layout_do_not_matter(name):
    square = poisson_square(np.random.default_rng(3))
    if "profile" in name:  # These skewed increments give the shift's likelihood a maximum.
        square = square * np.random.default_rng(3).lognormal(0, 0.3, square.shape) - 150
    one, other = fit(name, book(square)), fit(name, book(square, unit=1e4, cumulative=False))
    for column in ("reserve", "sd"):
        expected = 1e4 * one.summary()[column].to_numpy()
        assert other.summary()[column].to_numpy() == pytest.approx(expected, rel=1e-4, abs=1e-3, nan_ok=True)
    assert one.cash_flows()["mean"].sum() == pytest.approx(np.mean(one.total))


@pytest.mark.parametrize(
    "model",
    [
        *METHODS.values(),
        c.ChainLadder(factors={24: 1.5}, exclude=[(2019, 24)]),
        c.LossRatio(loss_ratio={2019: 0.7}),
        c.ContinuousChainLadder(bandwidths=(2, 3.5)),
    ],
    ids=lambda model: model.name,
)
def test_settings_survive_json(model):
    assert from_plain(json.loads(json.dumps(to_plain(model))), make_model) == model


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        (c.ChainLadder(), {"average": "mean"}, "'median'"),
        (c.ChainLadder(), {"latest": 0}, "whole number"),
        (c.ChainLadder(), {"latest": 2.5}, "whole number"),
        (c.ChainLadder(), {"tail": "weibull"}, "'exponential'"),
        (c.ChainLadder(), {"factors": 1.5}, "by age"),
        (c.ChainLadder(), {"factors": {2: br.between(1, 2)}}, "Bayesian"),
        (c.ChainLadder(), {"factors": {1: 2.0}}, "names age 1"),
        (c.Mack(), {"tail": 0}, "at least 0.5"),
        (c.LossRatio(), {"loss_ratio": 0.7}, "its own loss ratio"),
        (c.LossRatio(), {"method": "bf"}, "either"),
        (c.LossRatio(), {}, "needs premium"),
        (c.LossRatio(ultimate=1), {"ultimate": {2015: 20}}, "origins 2016, 2017"),
        (c.LinkRegression(), {"alpha": 3}, "0 to 2"),
        (c.LinkRegression(), {"divisor": "shorter"}, "multivariate"),
        (c.Separation(), {"inflation": 3}, "0.03"),
        (c.Separation(), {"exposure": "counts"}, "--counts"),
        (c.AverageCost(), {}, "--counts"),
        (c.Munich(), {}, "--incurred"),
        (c.GLM(), {"family": "gamma"}, "origin 2015, age 3"),
        (c.LogLinear(), {}, "origin 2015, age 3"),
        (c.Bootstrap(), {"residuals": "deviance"}, "'anscombe'"),
        (c.ContinuousChainLadder(), {"bandwidths": 2}, "pair"),
    ],
)
def test_bad_settings_and_data_are_refused_with_the_way_out(model, settings, words):
    with pytest.raises(br.DataError, match=words):
        replace(model, **settings).fit(triangle([[10, 5, -1], [12, 7], [9]]))


@pytest.mark.parametrize(("name", "reserve"), [("chain-ladder", 20_264_283), ("mack", 52_135), ("bootstrap", 13.4e6)])
def test_the_specifications_run(cli, name, reserve):
    status, out, _ = cli("fit", ROOT / "models" / f"{name}.toml", "--json")
    assert status == 0
    assert json.loads(out)["total"]["reserve"] == pytest.approx(reserve, rel=0.02)
