import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pyboomss import InputError, PyboomssWarning, read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "dot-for-missing.csv",
        "european-excel.csv",
        "newest-first-thousands.csv",
        "split-date.csv",
        "three-row-header.csv",
    ],
)
def test_other_layouts_give_the_clean_table(samples, clean, name):
    assert_frame_equal(read_table(samples / name), clean, check_names=False, check_exact=True)


@pytest.mark.parametrize(
    ("name", "mentions"),
    [
        ("gauge.rdb", ["agency_cd", "site_no", "head_cd", "Ice"]),
        ("r-write-csv.csv", ["row numbers"]),
        ("weather-station.txt", ["STN"]),
        ("well-export.csv", ["Well", "Filter", "Remark"]),
    ],
)
def test_what_is_left_out_is_told_once(samples, clean, name, mentions):
    with pytest.warns(PyboomssWarning) as caught:
        frame = read_table(samples / name)
    assert_frame_equal(frame, clean, check_names=False, check_exact=True)
    assert len(caught) == 1
    for word in mentions:
        assert word in str(caught[0].message)
        assert word in " ".join(frame.attrs["notes"])


def test_a_missing_value_code_is_read_as_written_with_a_warning(samples):
    with pytest.warns(PyboomssWarning, match="-9999.*na_values.*--na"):
        assert read_table(samples / "warn-sentinel.csv")["head"].min() == -9999


@pytest.mark.parametrize("code", [-9999, "-9999", [-9999.0], ["x", "-9999.00"]])
def test_a_named_code_is_a_gap(samples, clean, code):
    assert_frame_equal(read_table(samples / "warn-sentinel.csv", na_values=code), clean)


def test_conflicting_rows_are_refused(samples):
    with pytest.raises(InputError, match=r"2021-01-10 .*lines 11, 62.*duplicates=.*--duplicates"):
        read_table(samples / "refuse-conflicting-dates.csv")


@pytest.mark.parametrize(
    ("how", "row"), [("first", [1200.34, 3.8]), ("last", [1300, 0]), ("mean", [1250.17, 1.9])]
)
def test_conflicting_rows_are_resolved_on_request(samples, clean, how, row):
    clean.loc["2021-01-10"] = row
    assert_frame_equal(read_table(samples / "refuse-conflicting-dates.csv", duplicates=how), clean)


def test_identical_rows_collapse(samples, clean, write):
    text = (samples / "clean.csv").read_text()
    frame = read_table(write(text + text))
    assert_frame_equal(frame, clean)
    assert "exact repeats" in " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("keep", [(), ["head"]])
def test_a_mistyped_number_is_refused(samples, keep):
    with pytest.raises(InputError, match=r"line 32, column 'head': '12O1\.50'"):
        read_table(samples / "refuse-mistyped-number.csv", keep=keep)


@pytest.mark.slow
def test_real_series_read_as_pandas_reads_them(real_data):
    paths = sorted(real_data.glob("*/*.csv*"))
    paths = [path for path in paths if path.parent.name != "swiss"]  # a long table of many wells
    assert paths
    for path in paths:
        expected = pd.read_csv(path, index_col=0, dtype=str).map(float)
        expected.index = pd.to_datetime(expected.index).as_unit("us")
        assert_frame_equal(read_table(path), expected, check_names=False, check_exact=True)
