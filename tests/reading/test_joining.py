import numpy as np
import pandas as pd
import pytest

from pyboomss import InputError, read_table
from pyboomss.reading import read_tables

pytestmark = pytest.mark.filterwarnings("error")

HEADS = "date,head\n2021-01-02,1\n2021-01-03,2\n"
RAIN = "Title\nwhen,rain\n2021-01-01,5\n2021-01-02,6\n"
WELLS = "well,date,head\n01,2021-01-02,1\nNA,2021-01-02,2\n01,2021-01-03,3\n"


@pytest.fixture
def join(write):
    def join(*texts, **options):
        paths = [write(text, f"{name}.csv") for name, text in zip("abc", texts, strict=False)]
        return read_tables(paths, **options)

    return join


def test_every_time_of_each_file_is_kept(join):
    frame = join(HEADS, RAIN, time="When")
    assert list(frame.index) == list(pd.date_range("2021-01-01", periods=3))
    np.testing.assert_array_equal(frame, [[np.nan, 5], [1, 6], [2, np.nan]])
    assert "b.csv: Skipped line 1" in frame.attrs["notes"][0]


def test_zones_are_joined_by_the_instant(join):
    frame = join("t,a\n2021-01-01T01:00+01:00,1\n", "t,b\n2021-01-01T00:00Z,2\n")
    assert frame.to_dict("list") == {"a": [1], "b": [2]}


def test_files_without_times_are_joined_row_by_row(join):
    assert join("y\n1\n2\n", "x\n3\n4\n").to_dict("list") == {"y": [1, 2], "x": [3, 4]}


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        ([HEADS, "t,b\n2021-01-01T00:00Z,2\n"], {}, "without a time zone.*with a time zone"),
        ([HEADS, "x\n3\n4\n"], {}, "no times"),
        (["y\n1\n", "x\n3\n4\n"], {}, "1 rows.*2 rows"),
        ([HEADS, RAIN], {"time": "dat"}, "Did you mean 'date'"),
        ([WELLS, RAIN], {"id": "wel"}, "Did you mean 'well'"),
        ([], {}, "No file"),
    ],
)
def test_files_that_do_not_fit_are_refused(join, texts, options, message):
    with pytest.raises(InputError, match=message):
        join(*texts, **options)


def test_repeats_are_judged_within_each_series(write):
    frame = read_table(write(WELLS), id="WELL")
    assert frame.to_dict("list") == {"well": ["01", "NA", "01"], "head": [1, 2, 3]}
    repeated = write(WELLS + "01,2021-01-02,5\n")
    with pytest.raises(InputError, match="2021-01-02 of '01'"):
        read_table(repeated, id="well")
    assert read_table(repeated, id="well", duplicates="mean")["head"].tolist() == [3, 2, 3]


def test_a_shared_file_is_joined_to_each_series(join):
    frame = join(WELLS, RAIN, "Well,date,pump\nNA,2021-01-02,9\n", id="well")
    assert list(frame) == ["well", "head", "rain", "pump"]
    assert frame.index.is_monotonic_increasing
    first, second = (frame[frame["well"] == name].drop(columns="well") for name in ("01", "NA"))
    np.testing.assert_array_equal(first[["head", "rain"]], [[np.nan, 5], [1, 6], [3, np.nan]])
    np.testing.assert_array_equal(second, [[np.nan, 5, np.nan], [2, 6, 9]])
