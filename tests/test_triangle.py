"""The data model: frames, timelines, earlier valuations, coarser grains and chainladder-python."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.data import Timeline
from bayesreserve.data.selection import check_samplable
from tests.helpers import FIXTURES, triangle

NAN = np.nan
ROWS = [[100, 150, 160], [110, 170, NAN], [120, NAN, NAN]]


def made(rows=ROWS, index=(2022, 2023, 2024), columns=(1, 2, 3), cumulative=True, **options):
    return br.Triangle.from_frame(pd.DataFrame(rows, index=index, columns=columns), cumulative=cumulative, **options)


def ones(quarters=8):
    ages = np.arange(quarters)
    rows = np.where(np.add.outer(ages, ages) < quarters, 1.0, NAN)
    return made(rows, pd.period_range("2023Q1", periods=quarters, freq="Q"), ages, cumulative=False)


def test_zero_missing_and_future_differ():
    data = triangle([[5, NAN, 0], [0, 2], [3]])
    assert data.missing.tolist() == [[False, True, False], [False] * 3, [False] * 3]
    assert data.timeline.past.sum() == 6
    assert data.incremental().loc[2016, 1] == 0


def test_a_triangle_is_immutable():
    data = made()
    frame = data.cumulative()
    frame.iloc[0, 0] = 0
    assert data.totals[0, 0] == 100
    with pytest.raises(ValueError, match="read-only"):
        data.totals[0, 0] = 0


@pytest.mark.parametrize("cumulative", [True, False])
def test_zeros_that_fill_the_future_are_future(cumulative):
    filled = made(np.nan_to_num(ROWS), cumulative=cumulative)
    assert filled == made(cumulative=cumulative)
    assert "read as future" in filled.notes[0]


def test_real_zeros_stay():
    assert triangle([[5, 2, 0], [4, 0], [0]]).timeline.latest == 2
    assert made([[5, 6, 7], [4, 5, 6], [0, 0, 0]]).timeline.past.all()
    assert made([[5, 2, 1], [4, 1, 1], [3, 1, 0]], cumulative=False).timeline.past.all()


def test_zeros_that_could_be_either_are_refused():
    rows = [[5, 2, 1, 0], [4, 1, 0, 0]]
    with pytest.raises(br.DataError, match="Give the valuation"):
        made(rows, [2021, 2022], [1, 2, 3, 4], cumulative=False)
    assert made(rows, [2021, 2022], [1, 2, 3, 4], cumulative=False, valuation=2024).timeline.latest == 3


def test_a_sparse_square_keeps_its_grain():
    rows = [[0, 1, 1, 1], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    assert made(rows, range(2021, 2025), range(1, 5), cumulative=False).timeline.development_grain == "year"


def test_a_diagonal_of_zero_totals_is_refused(taylor_ashe):
    wide = taylor_ashe.paid.cumulative()
    next_diagonal, stray = wide.mask(taylor_ashe.timeline.steps == 10, 0), wide.fillna(0)
    stray.iloc[5, 7] = 99
    for faulty in (next_diagonal, stray):
        with pytest.raises(br.DataError, match="fall to zero"):
            br.Triangle.from_frame(faulty, cumulative=True)


def test_totals_are_left_out():
    wide = made().incremental()
    wide["Total"] = wide.sum(axis=1)
    wide.loc["Total"] = wide.sum()
    assert br.Triangle.from_frame(wide, cumulative=False) == made()


@pytest.mark.parametrize(
    ("index", "origins", "valuation"),
    [
        (pd.date_range("2022", periods=3, freq="YS"), (2022, 2023, 2024), "2024-12-31"),
        (pd.date_range("2022", periods=3, freq="YE"), (2022, 2023, 2024), "2024-12-31"),
        (pd.date_range("2022", periods=3, freq="QE"), ("2022Q1", "2022Q2", "2022Q3"), "2022-09-30"),
        (pd.period_range("2022", periods=3, freq="Y"), (2022, 2023, 2024), "2024-12-31"),
        (pd.period_range("2022-01", periods=3, freq="Y-JUN"), ("2021/22", "2022/23", "2023/24"), "2024-06-30"),
        (pd.period_range("2011-11", periods=3, freq="M"), ("2011-11", "2011-12", "2012-01"), "2012-01-31"),
        (pd.period_range("2024-02-28", periods=3, freq="D"), ("2024-02-28", "2024-02-29", "2024-03-01"), "2024-03-01"),
        (["Q4 2023", "Q1 2024", "Q2 2024"], None, "2024-06-30"),
        (["2023H1", "2023H2", "2024H1"], None, "2024-06-30"),
        (["Nov-23", "Dec-23", "Jan-24"], None, "2024-01-31"),
        ([202311, 202312, 202401], None, "2024-01-31"),
        (["2024-03", "2024-06", "2024-09"], None, "2024-09-30"),
    ],
)
def test_origin_labels(index, origins, valuation):
    data = made(ROWS[::-1], index[::-1])
    assert data.origins == (origins or tuple(index))
    assert str(data.timeline.valuation) == valuation
    assert data.to_date.tolist() == [160, 170, 120]
    assert Timeline.from_plain(json.loads(json.dumps(data.timeline.to_plain()))) == data.timeline


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"index": [2022, 2023, "Prior"]}, "'Prior' is not a single period"),
        ({"index": [2022, "AY 2022", 2024]}, "given twice"),
        ({"index": [2022, 2023, NAN]}, "no origin"),
        ({"columns": [1, 2, "Ultimate"]}, "not an age"),
        ({"columns": [2, 3, 4]}, "start at 2"),
        ({"rows": [[1, 2, np.inf]] * 3}, "not a finite number"),
        ({"cumulative": None}, "True or False"),
        ({"origin_grain": "quarter"}, "cannot be split"),
        ({"index": ["2024Q1", "2024Q2", "2024Q3"], "columns": [12, 24, 36]}, "does not fit"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(br.DataError, match=words):
        made(**arguments)


def test_assumptions_are_noted():
    assert "taken as a year" in made(index=[1, 2, 3]).notes[0]
    assert "no row for origin 2023" in made([ROWS[0], ROWS[2]], [2022, 2024]).notes[0]
    assert made(columns=[15, 27, 39]).timeline.valuation == date(2025, 3, 31)


def test_as_of():
    assert (
        made().as_of(2023) == made().as_of(date(2023, 12, 31)) == made([[100, 150], [110, NAN]], [2022, 2023], [1, 2])
    )
    assert ones().as_of("2023Q3").shape == (3, 3)
    assert made(index=[1, 2, 3]).as_of(2).shape == (2, 2)
    assert made(columns=[6, 18, 30]).as_of("to 2023-06").shape == (2, 2)
    for when, words in [("2023-06-30", "falls inside"), (2025, "not among"), (1999, "not among"), ("x", "not a date")]:
        with pytest.raises(br.DataError, match=words):
            made().as_of(when)


def test_adding_up_goes_by_calendar_period():
    # In its own year an origin's quarters are seen 4 + 3 + 2 + 1 times, and in the next 4 times each.
    np.testing.assert_array_equal(ones().to_grain("year").increments, [[10, 16], [10, NAN]])
    part_year = ones(6).to_grain("year")
    assert part_year.ages == (6, 18)
    np.testing.assert_array_equal(part_year.increments, [[3, 15], [3, NAN]])
    assert ones().to_grain("year", year_end=6).origins == ("2022/23", "2023/24", "2024/25")
    assert br.Claims(ones(), [1] * 8).to_grain("year").premium.to_dict() == {2023: 4, 2024: 4}


def test_adding_up_keeps_what_is_known_around_a_gap():
    data = made([[NAN, 2, 3, 4], [1, 2, NAN, NAN]], ["2023/24", "2024/25"], [6, 12, 18, 24]).to_grain("year")
    np.testing.assert_array_equal(data.increments, [[2, 2], [2, NAN]])
    assert data.origins == ("2023/24", "2024/25")


def test_claims_must_agree():
    with pytest.raises(br.DataError, match="differ in their origins"):
        br.Claims(paid=made(), counts=made(index=[2021, 2022, 2023]))
    with pytest.raises(br.DataError, match="no premium for origin 2024"):
        br.Claims(made(), {2022: 1, 2023: 1})


def test_a_bayesian_fit_has_a_limit():
    check_samplable(br.Claims(ones(600)))
    with pytest.raises(br.DataError, match="up to 600"):
        check_samplable(br.Claims(ones(601)))


@pytest.mark.parametrize(
    "file",
    ["newest_first", "mid_year", "loss_free_origin", "run_off_book", "more_origins_than_ages", "early_history_missing"],
)
def test_to_chainladder_and_back(file):
    pytest.importorskip("chainladder")
    ours = br.read_triangle(FIXTURES / "inputs" / f"{file}.csv", cumulative=True)
    assert br.Triangle.from_chainladder(ours.to_chainladder()) == ours


def test_chainladder_samples():
    cl = pytest.importorskip("chainladder")
    assert br.classical.ChainLadder().fit(br.read_triangle(cl.load_sample("raa"))).total == pytest.approx(52135, abs=1)
    quarterly = cl.load_sample("quarterly")
    with pytest.raises(br.DataError, match="Select one"):
        br.Triangle.from_chainladder(quarterly)
    ours = br.read_triangle(quarterly, measure="paid")
    assert ours.to_grain("year") == br.Triangle.from_chainladder(quarterly["paid"].grain("OYDY"))
    assert ours == br.Triangle.from_chainladder(ours.to_chainladder())
