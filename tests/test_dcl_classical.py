import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.classical import ChainLadder, DoubleChainLadder, DoubleChainLadderBootstrap, extract_priors
from tests.benchmarks.dcl_coverage import DELAY, simulate
from tests.helpers import REFERENCE, changed, mean_error, sd_error, triangle, with_cell

MOTOR = br.datasets.load("motor")
AS_CHAIN_LADDER = {"delay": "raw", "counts": "fitted", "tail": False}
R_MODELS = {"model0": {"delay": "raw", "counts": "fitted"}, "model1": {"delay": "raw"}, "model2": {}}
R_RULES = {"adj1": "truncate", "adj2": "rescale"}
R_NAMES = {
    **{"pi.delay": "raw_delay", "pj": "settlement_delay", "inflat": "origin_index", "mu.adj": "mean_claim"},
    **{"alpha.N": "expected_claims", "beta.N": "reporting_pattern", "alpha.X": "paid_ultimate"},
    **{"beta.X": "paid_pattern", "phi": "dispersion", "sigma2": "claim_variance"},
}
unstable = pytest.mark.filterwarnings("ignore:The raw delay is unstable")


@pytest.fixture(scope="module")
def r():
    if not (REFERENCE / "r_dcl.json").exists():
        pytest.skip("R's results are not at hand")
    return json.loads((REFERENCE / "r_dcl.json").read_text())


def r_data(name):
    if name == "DCLdata":
        return MOTOR
    stem, third = ("bdcl", "incurred") if name == "BDCLdata" else ("prior", "paid_counts")
    files = {measure: REFERENCE / f"{stem}_{measure}_incremental.csv" for measure in ("paid", "counts", third)}
    frames = {measure: pd.read_csv(path, index_col=0) for measure, path in files.items()}
    return br.Claims(**{k: br.Triangle.from_frame(frame, cumulative=False) for k, frame in frames.items()})


def assert_forecast(estimate, theirs):
    for name in ("rbns", "ibnr"):
        part = estimate.part(name)
        assert part.total == pytest.approx(theirs["total"][name], rel=1e-6)
        assert part.by_origin() == pytest.approx(theirs["by_origin"][name], rel=1e-6, abs=1e-4)
        flows = np.pad(part.by_period(), (0, len(theirs["by_calendar"][name]) - len(part.by_period())))
        assert flows == pytest.approx(theirs["by_calendar"][name], rel=1e-6, abs=1e-4)


def assert_parameters(estimate, theirs, names=R_NAMES):
    for name in names:
        assert np.asarray(estimate.parameters[R_NAMES[name]]) == pytest.approx(theirs[name], rel=1e-6, abs=1e-12), name


@pytest.mark.parametrize("rule", R_RULES)
@pytest.mark.parametrize("case", ["DCLdata_dcl", "BDCLdata_dcl", "BDCLdata_bdcl", "BDCLdata_idcl", "Priordata_dcl"])
def test_parameters_and_forecasts_equal_r(r, case, rule):
    (name, method), theirs = case.split("_"), r["point"][f"{case}_{rule}"]
    data, model = r_data(name), DoubleChainLadder(method=method, delay=R_RULES[rule])
    assert_parameters(model.fit(data), theirs["parameters"])
    assert replace(model, delay="raw").fit(data).parameters["mean_claim"] == pytest.approx(theirs["parameters"]["mu"])
    for key, forecast in theirs["predict"].items():
        kind, tail = key.split("_")
        assert_forecast(replace(model, tail=tail == "tail", **R_MODELS[kind]).fit(data), forecast)


def test_extraction_equals_r(r):
    found = extract_priors(r_data("Priordata"))
    assert found.zero_claims.tolist() == pytest.approx(r["extract_prior"]["Qi"], rel=1e-6)
    assert found.development_index.tolist()[:-1] == pytest.approx(r["extract_prior"]["inflat.j"][:-1], rel=1e-6)
    assert found.development_index[14] == found.development_index[13]
    assert any("age 14" in note for note in found.notes)


@unstable
@pytest.mark.parametrize("priors", "ABC")
@pytest.mark.parametrize("case", ["model0_adj1", "model2_adj1", "model2_adj2"])
def test_forecasts_with_extracted_priors_equal_r(r, priors, case):
    (kind, rule), theirs = case.split("_"), r["predict_prior"][f"{priors}_{case}_notail"]
    given = {"development_inflation": "extract"} if priors != "B" else {}
    given |= {"zero_claims": "extract"} if priors != "A" else {}
    model, data = DoubleChainLadder(delay=R_RULES[rule], tail=False, **given), r_data("Priordata")
    estimate, names = replace(model, **R_MODELS[kind]).fit(data), list(R_NAMES)
    if priors != "B":
        # R has no δ at the last age and forecasts nothing there. It also leaves that cell out of Pearson's
        # sum while counting it in the degrees of freedom.
        parts = {name: values * (estimate.cells.age < 13) for name, values in estimate.parts.items()}
        estimate, names = replace(estimate, parts=parts), names if rule == "adj1" else names[:-2]
        assert model.fit(data).parameters["dispersion"] == pytest.approx(theirs["parameters"]["phi"], rel=1e-4)
    assert_forecast(estimate, theirs)
    assert_parameters(model.fit(data), theirs["parameters"], names)


@pytest.mark.parametrize(
    ("method", "printed"), [("dcl", (145_966, 24_279)), ("bdcl", (97_588, 12_593)), ("idcl", (81_528, 11_612))]
)
def test_agbeko_table_3(method, printed):
    estimate = DoubleChainLadder(method=method, **AS_CHAIN_LADDER).fit(br.datasets.load("motor_bi"))
    assert (estimate.part("rbns").total, estimate.part("ibnr").total) == pytest.approx(printed, rel=0.002)


@unstable
@pytest.mark.parametrize(("periods", "printed"), [(1, 0.1299), (2, 0.0946), (4, 0.0688), (None, 0.0507)])
def test_latest_periods_give_agbeko_table_5(periods, printed):
    estimate = DoubleChainLadder(latest=periods).fit(br.datasets.load("motor_bi"))
    assert estimate.parameters["paid_pattern"].iloc[0] == pytest.approx(printed, abs=2e-4)


def test_unstable_delay_warns_and_still_totals_the_chain_ladder():
    data = br.datasets.load("motor_pd")
    with pytest.warns(UserWarning, match="raw delay is unstable"):
        estimate = DoubleChainLadder(**AS_CHAIN_LADDER).fit(data)
    assert estimate.part("rbns").total < -1e8
    assert estimate.total == pytest.approx(ChainLadder().fit(data).total)
    assert any("unstable" in note for note in estimate.notes)


@pytest.mark.parametrize("cut", [np.s_[:, :], np.s_[:, :6], np.s_[:6, :]], ids=["square", "tall", "wide"])
def test_any_shape_can_give_the_chain_ladder(cut):
    data = br.Claims(**{k: changed(t, lambda wide: wide.iloc[cut]) for k, t in MOTOR.triangles.items()})
    ours, theirs = DoubleChainLadder(**AS_CHAIN_LADDER).fit(data), ChainLadder().fit(data)
    assert ours.payments == pytest.approx(theirs.payments)


def test_known_delay_and_inflation_are_recovered():
    book, truth = simulate(1, claims=60_000)
    found = extract_priors(book)
    assert found.zero_claims.to_numpy() == pytest.approx(truth["zero_claims"], abs=0.015)
    assert found.development_inflation.iloc[1:4].to_numpy() == pytest.approx([0.08] * 3, abs=0.04)
    estimate = DoubleChainLadder(development_inflation=0.08, delay="rescale").fit(book)
    assert estimate.parameters["settlement_delay"].to_numpy() == pytest.approx(DELAY, abs=0.006)
    by_rates = DoubleChainLadder(development_inflation=found.development_inflation, zero_claims=found.zero_claims)
    extracted = DoubleChainLadder(development_inflation="extract", zero_claims="extract")
    assert by_rates.fit(book).payments == pytest.approx(extracted.fit(book).payments)


@pytest.mark.parametrize("zero_claims", [0.0, np.linspace(0.1, 0.5, 10)], ids=["no Q", "Q"])
@pytest.mark.parametrize(("parameter_error", "r_sd"), [(False, 157_602), (True, 311_021)])
def test_bootstrap_is_centred_and_as_wide_as_r(zero_claims, parameter_error, r_sd):
    point = DoubleChainLadder(zero_claims=zero_claims).fit(MOTOR)
    forecast = DoubleChainLadderBootstrap(zero_claims=zero_claims, parameter_error=parameter_error).fit(MOTOR, seed=1)
    for name in ("rbns", "ibnr"):
        assert forecast.part(name).total.mean() == pytest.approx(point.part(name).total, rel=0.02)
    assert forecast.total.std() == pytest.approx(r_sd, abs=sd_error(forecast.total, 800))


def test_process_variance_has_its_closed_form():
    share, settings = 0.4, {"zero_claims": 0.4, "development_inflation": 0.05}
    point = DoubleChainLadder(**settings).fit(MOTOR)
    forecast = DoubleChainLadderBootstrap(parameter_error=False, **settings).fit(MOTOR, seed=2)
    found, ibnr = point.parameters, point.part("ibnr")
    # Compound Poisson: a cell's variance is its mean times E[Y²] / E[Y] of a non-zero claim.
    size = found["origin_index"].to_numpy()[ibnr.cells.origin] * 1.05 ** np.minimum(ibnr.cells.age, 9)
    variance = (ibnr.payments * size * found["dispersion"] * (1 - share)).sum()
    draws = forecast.part("ibnr").total
    assert draws.std() == pytest.approx(np.sqrt(variance), abs=sd_error(draws, len(draws)))
    assert forecast.total.mean() == pytest.approx(point.total, abs=mean_error(forecast))


def test_bootstrap_repeats_scales_and_saves(tmp_path):
    model = DoubleChainLadderBootstrap(development_inflation={2: 0.1}, latest=5)
    first, thousands = model.fit(MOTOR, seed=3, draws=1200), changed(MOTOR.paid, lambda wide: wide / 1024)
    assert model.fit(replace(MOTOR, paid=thousands), seed=3, draws=1200).total * 1024 == pytest.approx(first.total)
    first.save(tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert again.model == model
    assert np.array_equal(again.parts["ibnr"], first.parts["ibnr"])


@pytest.mark.parametrize("model", [DoubleChainLadder(), DoubleChainLadderBootstrap(), br.DoubleChainLadder()])
@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (None, "needs a triangle of counts.*--counts"),
        (with_cell(MOTOR.counts, 3, 4, -2), "negative at origin 3, age 4"),
        (with_cell(MOTOR.counts, 3, 4, np.nan), "missing at origin 3, age 4"),
        (with_cell(MOTOR.counts, 3, 1, 0), "payment before any claim is reported, at origin 3, age 1"),
    ],
)
def test_bad_counts_are_refused_by_name(model, counts, message):
    with pytest.raises(br.DataError, match=message):
        model.fit(replace(MOTOR, counts=counts))


def test_mismatched_and_fractional_counts():
    with pytest.raises(br.DataError, match="differ in their origins"):
        replace(MOTOR, counts=triangle([[5, 1], [6]]))
    data = replace(MOTOR, counts=with_cell(MOTOR.counts, 3, 4, 5.5))
    assert any("fractional" in note and "origin 3, age 4" in note for note in DoubleChainLadder().fit(data).notes)
    with pytest.raises(br.DataError, match="whole claims"):
        DoubleChainLadderBootstrap().fit(data)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "bdcl"}, "needs a triangle of incurred"),
        ({"zero_claims": "extract"}, "--paid-counts"),
        ({"zero_claims": 20}, "as 0.2 for 20%"),
        ({"zero_claims": {10: 0.3}}, "leaves out origin 1"),
        ({"development_inflation": 1.05}, "not a factor"),
        ({"development_inflation": br.between(0, 0.1)}, "Bayesian model dcl"),
        ({"latest": 0}, "whole number"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(br.DataError, match=message):
        DoubleChainLadder(**settings).fit(MOTOR)


@unstable
def test_bootstrap_refuses_refits_that_explode():
    with pytest.raises(br.DataError, match="no stable mean"):
        DoubleChainLadderBootstrap().fit(br.datasets.load("motor_pd"), seed=1, draws=1000)
