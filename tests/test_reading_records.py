"""Long tables and claim transactions."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from bayesreserve.reading import read_claims, read_segments

LONG = """line,origin,lag,paid,incurred,premium
Motor,2023,1,100,180,300
Motor,2023,2,150,190,300
Motor,2024,1,120,200,320
Fire,2023,1,10,18,30
Fire,2023,2,15,19,30
Fire,2024,1,12,20,32
"""
PAYMENTS = """Claim No,Date of Loss,Date Reported,Payment Date,Amount
A,15/03/2023,01/04/2023,30/09/2023,100
A,15/03/2023,01/04/2023,15/02/2024,50
A,15/03/2023,01/04/2023,16/02/2024,0
B,30/12/2023,05/01/2024,,
C,10/06/2024,01/07/2024,20/12/2024,120
C,10/06/2024,01/07/2024,21/12/2024,-20
"""


def simulated(rows=6000, end="2024-12-31"):
    rng = np.random.default_rng(1)
    accident = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 1461, rows), "D")
    report = accident + pd.to_timedelta(rng.integers(0, 200, rows), "D")
    payment = report + pd.to_timedelta(rng.integers(0, 900, rows), "D")
    table = pd.DataFrame({"accident_date": accident, "report_date": report, "payment_date": payment})
    return table.assign(amount=rng.integers(1, 10**5, rows) / 4)[payment <= end]


def test_segments_are_never_summed_silently():
    for text in (LONG, LONG.replace("line", "desk")):
        with pytest.raises(br.DataError, match=r"2 segments: Fire, Motor.*--select"):
            read_claims(text, True)
    both = read_claims(LONG, True, combine=True)
    assert (both.paid.to_date.tolist(), both.premium.tolist()) == ([165, 132], [330, 352])
    fire = read_claims(LONG, True, select={"Line": "fire"})
    assert (fire.incurred.to_date.tolist(), fire.premium.tolist()) == ([19, 20], [30, 32])


def test_combining_refuses_totals_and_short_segments():
    with pytest.raises(br.DataError, match="Motor, Total"):
        read_claims(LONG.replace("Fire", "Total"), True, combine=True)
    with pytest.raises(br.DataError, match="fewer rows at origin 2023, age 2"):
        read_claims(LONG.replace("Fire,2023,2,15,19,30\n", ""), True, combine=True)


def test_a_faulty_segment_stops_no_other():
    extra = "Home,2024,1,5,6,7\nPets,9999,1,5,6,7\nMOTOR,2024,2,,,\nTwin,2024,1,1,1,1\nTwin,2024,1,1,1,1\n"
    segments = read_segments(LONG.replace("15,19", "#REF!,19") + extra, by=["line"], cumulative=True)
    assert list(segments) == ["Motor", "Fire", "Home", "Pets", "Twin"]
    assert segments["Motor"] == read_claims(LONG, True, select={"line": "Motor"})
    assert "[Fire]: Row 6, column 'paid': '#REF!'" in str(segments["Fire"])
    assert segments["Home"].timeline.origins == (2024,)
    assert segments["Home"].timeline.valuation == date(2024, 12, 31)
    assert "'9999' is not a date" in str(segments["Pets"])
    assert "given twice" in str(segments["Twin"])


def test_segments_share_the_valuation():
    text = "lob,origin,lag,paid\nA,2022,1,5\nA,2022,2,1\nB,2022,1,3\nB,2022,3,1\nB,2024,1,3\n"
    quiet, busy = read_segments(text, cumulative=False).values()
    assert quiet.paid.increments.tolist() == [[5, 1, 0]]
    assert busy.paid.to_date.tolist() == [4, 0, 3]
    assert any("no row for origin 2023" in note for note in busy.paid.notes)


def test_columns_are_named_outright(cli, tmp_path):
    text = "Y,D,Gross paid,Net paid\n2023,0,9,1\n2023,1,9,2\n2024,0,9,4\n"
    with pytest.raises(br.DataError, match="--column origin=NAME"):
        read_claims(text, False)
    with pytest.raises(br.DataError, match="Gross paid, Net paid could each be the paid"):
        read_claims(text, False, columns={"origin": "Y", "age": "D"})
    (tmp_path / "a.csv").write_text(text)
    flags = ["--column=origin=Y", "--column=age=D", "--column=paid=Net paid", "--incremental"]
    _, out, _ = cli("fit", tmp_path / "a.csv", *flags, "--model=chain-ladder", "--json")
    assert json.loads(out)["total"]["reserve"] == 8


def test_a_specification_holds_the_reading_options(cli, tmp_path):
    (tmp_path / "a.csv").write_text(LONG)
    data = 'paid = "a.csv"\ncumulative = true\nselect = { line = "Fire" }\nvaluation = 2024-12-31'
    (tmp_path / "a.toml").write_text(f'[data]\n{data}\n[model]\nname = "chain-ladder"\n')
    _, out, err = cli("fit", tmp_path / "a.toml", "--json")
    assert json.loads(out)["total"]["reserve"] == 6
    assert "Read incurred from" in err


@pytest.mark.parametrize(
    "text",
    [
        "AccidentYear,DevelopmentYear,DevelopmentLag,CumPaidLoss\n2023,2023,1,1\n2023,2024,2,3\n2024,2024,1,2\n",
        "origin,development,values\n2023,2023,1\n2023,2024,3\n2024,2024,2\n",
        "origin,valuation,paid\n1,1,1\n1,2,3\n2,2,2\n",
        "origin,valuation date,paid\n44927,45291,1\n44927,45657,3\n45292,45657,2\n",
        "origin,valuation,paid\n2023,202312,1\n2023,202412,3\n2024,202412,2\n",
        "origin,as at,paid\n2023,29 Dec 2023,1\n2023,31 Dec 2024,3\n2024,31 Dec 2024,2\n",
        "Data\n\nAY,Age (months),Paid\n2023,12,1\n\n2023,24,3\nAY,Age (months),Paid\n2024,12,2\nTotal,,6\n(3 rows)\n",
        "origin,lag,paid\n2023,1,1\n2023,2,3\n2024,1,2\n2024,2,0\n",
        "origin,lag,paid\n2023,1,1\n2023,2,3\n2024,1,2\n2024,2,\n",
    ],
)
def test_long_layouts(text):
    triangle = br.read_triangle(text, True)
    np.testing.assert_array_equal(triangle.totals, [[1, 3], [2, np.nan]])
    assert triangle.timeline.past.tolist() == [[True, True], [True, False]]


def test_an_absent_running_total_is_missing_and_not_zero():
    triangle = br.read_triangle("origin,lag,paid\n2022,1,1\n2022,3,5\n2023,1,1\n2023,2,3\n2024,1,2\n", True)
    assert triangle.missing[0].tolist() == [False, True, True]


def test_transactions_give_three_triangles():
    claims = read_claims(PAYMENTS)
    np.testing.assert_array_equal(claims.paid.increments, [[100, 50], [100, np.nan]])
    np.testing.assert_array_equal(claims.counts.increments, [[1, 1], [1, np.nan]])
    np.testing.assert_array_equal(claims.paid_counts.increments, [[1, 1], [2, np.nan]])
    assert claims.timeline.valuation == date(2024, 12, 31)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20/12/2024", "9999-12-31", "Row 6, column 'Payment Date': '9999-12-31' is not a date"),
        ("30/12/2023", "1900-01-01", "'1900-01-01' is not a date"),
        ("20/12/2024", "31/02/2024", "'31/02/2024' is not a date"),
        ("20/12/2024", "12/20/2024", "Use one order"),
        ("20/12/2024", "20/12/2022", "before the accident date"),
        ("20/12/2024", "", "an amount with no date"),
        (",120", ",", "a payment with no amount"),
        (",120", ",1,120", "beyond the last heading"),
        ("B,", "A,", "claim A has another accident date"),
        ("Payment Date", "When", "no payment dates"),
        ("Claim No", "Transaction type", "3 segments"),
        ("Amount", "Paid to date", "running total"),
        ("Claim No", "Currency", "3 segments"),
    ],
)
def test_faulty_transactions(old, new, words):
    with pytest.raises(br.DataError, match=words):
        read_claims(PAYMENTS.replace(old, new))


@pytest.mark.parametrize("stray", ["2042-05-01", "2025-03-15"])
def test_a_stray_late_date_does_not_move_the_valuation(stray):
    table = simulated()
    table.iloc[0, 2] = pd.Timestamp(stray)
    with pytest.raises(br.DataError, match="give the valuation"):
        read_claims(table)
    assert read_claims(table, valuation="2024-12-31").paid == read_claims(table.iloc[1:]).paid


@pytest.mark.parametrize(
    ("options", "origins", "steps"),
    [
        ({}, "Y", "Y"),
        ({"origin_grain": "quarter"}, "Q", "Q"),
        ({"development_grain": "month"}, "Y", "M"),
        ({"year_end": 3, "development_grain": "quarter"}, "Y-MAR", "Q"),
    ],
)
def test_transactions_agree_with_a_pivot_table(options, origins, steps):
    table = simulated()
    origin = table.accident_date.dt.to_period(origins).dt.start_time
    lag = table.payment_date.dt.to_period(steps).astype("int64") - origin.dt.to_period(steps).astype("int64")
    pivot = table.amount.groupby([origin, lag]).sum().unstack()
    paid = br.read_triangle(table, **options)
    expected = pivot.reindex(columns=range(paid.shape[1])).fillna(0)
    np.testing.assert_allclose(np.nan_to_num(paid.increments)[: len(expected)], expected)


@pytest.mark.parametrize("end", ["2024-12-31", "2024-05-31"])
@pytest.mark.parametrize("fine", ["day", "month"])
@pytest.mark.parametrize(
    ("grains", "year_end"), [(("year", "year"), None), (("year", "quarter"), 9), (("half-year",) * 2, 3)]
)
def test_adding_up_a_fine_triangle_equals_reading_at_the_coarse_grain(end, fine, grains, year_end):
    table = simulated(end=end).query("accident_date >= '2023-01-01'")
    coarse = read_claims(table, origin_grain=grains[0], development_grain=grains[1], year_end=year_end, valuation=end)
    assert read_claims(table, origin_grain=fine, valuation=end).to_grain(*grains, year_end=year_end) == coarse


def test_an_earlier_valuation_equals_as_of():
    assert read_claims(simulated(), valuation=2023) == read_claims(simulated()).as_of("2023-12-31")


def test_a_mid_year_extract_keeps_its_diagonals_a_year_apart():
    assert br.read_triangle(simulated(end="2024-06-30")).ages == (6, 18, 30, 42)
    assert br.read_triangle(simulated(end="2024-06-12")).timeline.cut_short == date(2024, 6, 12)


def test_a_claim_counts_once_at_its_first_report():
    text = PAYMENTS.replace("01/04/2023,30/09", "01/04/2024,30/09").replace("B,", ",")
    assert (
        read_claims(text, columns={"payment": "", "paid": ""}).counts
        == read_claims(PAYMENTS, valuation="2024-07-31").counts
    )


@pytest.mark.parametrize("form", [int, "C{}".format, "CLAIM-É-{:012d}".format, ("x" * 70 + "{}").format])
def test_claims_are_told_apart_whatever_their_identifiers(form):
    numbers = np.random.default_rng(1).integers(0, 30_000, 50_000).tolist()
    table = pd.DataFrame({"claim": map(form, numbers), "accident date": "2024-01-05", "report date": "2024-12-31"})
    assert read_claims(table).counts.to_date.tolist() == [len(set(numbers))]


def test_daily_counts():
    text = "accident date,report date\n2024-03-01,2024-03-01\n2024-03-01,2024-03-03\n2024-03-03,2024-03-03\n"
    claims = read_claims(text, origin_grain="day")
    assert claims.counts.to_date.tolist() == [2, 0, 1]
    assert claims.timeline.period_label(3) == "2024-03-04"


def test_a_large_file_is_read_as_a_small_one_is(tmp_path):
    table = simulated(rows=20_000).assign(text='a "b", c')
    table.to_csv(tmp_path / "a.csv", index=False, date_format="%m/%d/%Y %H:%M")
    assert read_claims(tmp_path / "a.csv") == read_claims(table)
    table.to_csv(tmp_path / "iso.csv", index=False)
    assert read_claims(tmp_path / "iso.csv") == read_claims(table)
    with (tmp_path / "iso.csv").open("a") as file:
        file.write("2024-01-01,2024-01-01,,,unpaid\n2024-01-01,2024-01-01,9999-12-31,5,x\n")
    with pytest.raises(br.DataError, match=f"Row {len(table) + 3}, column 'payment_date': '9999-12-31'"):
        read_claims(tmp_path / "iso.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    for filler in ("", "a comment"):
        faulty = [*lines[:500], filler, *lines[500:5000], lines[5000].replace("/", "x", 1), *lines[5001:]]
        with pytest.raises(br.DataError, match="Row 5002, column 'accident_date'"):
            read_claims("\n".join(faulty))
