"""Exports of statistics offices and registers. The files in `layouts` hold made-up values."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyboomss as pb

LAYOUTS = Path(__file__).parent / "layouts"
TITLE = "A made-up price index"
pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")


def read(name, **options):
    return pb.read_table(LAYOUTS / name, **options)


def advised(error, option):
    return re.search(rf"{option}='?([\w,]+)", str(error))[1]


def test_years_across():
    table = read("years-across.csv")
    assert table.columns.tolist() == ["Northland", "Southland", "Westland"] and len(table) == 20
    assert table.loc["2001-01-01", "Northland"] == 0.4
    as_it_stands = read("years-across.csv", header=int(advised(table.attrs["notes"][0], "header")))
    assert_array_equal(as_it_stands.T, table)


def test_years_across_with_flags():
    with pytest.warns(pb.PyboomssWarning, match="without their flag"):
        table = read("years-across-flags.tsv")
    assert table.shape == (6, 2)
    assert_array_equal(table["AA"], [510, 512, np.nan, np.nan, 519, 523])


@given(
    st.sampled_from(["%Y", "%Y [YR%Y]", "%YM%m", "%Y-%m", "%b %Y", "%Y-%m-%d"]),
    st.sampled_from(",;\t"),
    st.integers(1, 3),
    st.integers(1, 3),
    st.booleans(),
)
def test_any_table_turned_on_its_side_reads_back(
    tmp_path_factory, form, sep, places, kinds, late_first
):
    times = pd.date_range(
        "1999", periods=5, freq="YS" if "m" not in form and "b" not in form else "MS"
    )
    keys = pd.MultiIndex.from_product(
        [list("PQR"[:places]), list("uvw"[:kinds])], names=["place", "kind"]
    )
    wide = pd.DataFrame(np.arange(len(keys) * 5).reshape(-1, 5) / 4, keys, times.strftime(form))
    path = tmp_path_factory.mktemp("across") / "wide.csv"
    wide.iloc[:, :: -1 if late_first else 1].to_csv(path, sep=sep)
    table = pb.read_table(path)
    assert_array_equal(table.T, wide)
    assert (table.index == times).all()
    long = pb.read_table(path, id="place")
    assert_array_equal(long[long["place"] == "P"].drop(columns="place").T, wide.loc["P"])


def test_stations_that_are_numbered_like_years_stay_columns(tmp_path):
    (tmp_path / "a.csv").write_text("date,2001,2002,2003\n2021-01-01,1,2,3\n2021-01-02,4,5,6\n")
    assert pb.read_table(tmp_path / "a.csv")["2002"].tolist() == [2, 5]


def test_a_head_of_keys_and_values():
    years, months = read("key-value-years.csv"), read("key-value-head.csv")
    assert len(years) == 20 and years.loc["2001-01-01"].to_dict() == {TITLE: 2.4}
    assert len(months) == 24 and months.loc["2021-12-01"].to_dict() == {TITLE: 107.2}


def test_of_stacked_steps_the_finest_is_read_and_the_note_leads_to_another():
    with pytest.warns(pb.PyboomssWarning, match="by year, quarter and month") as said:
        table = read("stacked-steps.csv")
    assert table.equals(read("key-value-head.csv"))
    assert len(read("stacked-steps.csv", pick_step=advised(said[0].message, "pick_step"))) == 8
    assert read("stacked-steps.csv", pick_step="year")[TITLE].tolist() == [101.9, 105.5]


def test_one_odd_date_is_still_an_error(tmp_path):
    (tmp_path / "a.csv").write_text("date,y\n2021-01,1\n2021-02,2\n2021,3\n2021-04,4\n")
    with pytest.raises(pb.InputError, match="line 4"):
        pb.read_table(tmp_path / "a.csv")


def test_blocks_are_one_table_and_a_mistyped_row_between_them_is_not_lost(tmp_path):
    table = read("blocks.csv")
    assert len(table) == 20 and table.loc["2022-02-01 12:00+01:00", "waterstand"] == 2.010
    text = (LAYOUTS / "blocks.csv").read_text().replace("2022-01-10T", "2022-01-1OT")
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(pb.InputError, match="line 14"):
        pb.read_table(tmp_path / "a.csv")


@pytest.mark.parametrize("id", [None, "LOCATION", "SUBJECT"])
def test_the_advice_on_several_keys_keeps_the_series_apart(id):
    with pytest.raises(pb.InputError, match="several series") as caught:
        read("two-keys.csv", id=id)
    assert "mean" not in str(caught.value)
    keys = advised(caught.value, "id")
    assert read("two-keys.csv", id=keys).groupby(keys).size().tolist() == [28] * 4
    with pytest.warns(pb.PyboomssWarning, match="several series were merged"):
        read("two-keys.csv", id=id, duplicates="mean")


def test_several_keys_name_a_series_in_a_frame_too():
    keys, options = ["LOCATION", "SUBJECT"], {"target": "Value", "ar_lags": 1, "niter": 50}
    raw = pd.read_csv(LAYOUTS / "two-keys.csv")
    raw["TIME"] = pd.PeriodIndex(raw["TIME"], freq="Q").to_timestamp()
    one = pb.forecast_many(raw, id=keys, time="TIME", **options).forecasts
    other = pb.forecast_many(read("two-keys.csv", id=keys), id=keys, **options).forecasts
    assert one["unique_id"].nunique() == 4 and one["mean"].equals(other["mean"])


def test_the_advice_on_a_logger_with_outages_keeps_its_days():
    heads = read("logger-outages.csv.gz")["head"]
    with pytest.raises(pb.InputError, match="freq='D'"):
        pb.SpikeSlabAR(heads)
    assert pb.SpikeSlabAR(heads, freq="D").fit(niter=50).nobs == 606


@pytest.mark.parametrize("name", ["time", "date"])
def test_the_advice_on_a_spreadsheets_day_numbers_works(tmp_path, name):
    (path := tmp_path / "a.csv").write_text(f"{name},y\n44197,1\n44198.5,2\n44199,3\n")
    with pytest.raises(pb.InputError, match="--day-numbers") as caught:
        pb.read_table(path)
    times = pb.read_table(path, day_numbers=int(advised(caught.value, "day_numbers"))).index
    assert times[:2].tolist() == [pd.Timestamp("2021-01-01"), pd.Timestamp("2021-01-02 12:00")]
    assert pb.read_table(path, day_numbers=1904).index[0] == pd.Timestamp("2025-01-02")
