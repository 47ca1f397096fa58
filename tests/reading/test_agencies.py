"""The layouts of more agencies' exports, and the options for those that no rule can read."""

import numpy as np
import pandas as pd
import pytest

from pyboomss import InputError, read_table, read_tables

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")


@pytest.mark.parametrize(
    ("name", "start", "freq", "column", "values", "notes"),
    [
        (
            "second-table.csv",
            "2000-01",
            "MS",
            "A",
            [1.1, -0.4, 0.7, 0.2],
            ["Another table", "header=10"],
        ),
        ("code-row.csv", "2000-01", "MS", "B", [0.2, 0.3, 0.1], ["Skipped line 2"]),
        (
            "footer-in-second-column.csv",
            "2020-01-13",
            "D",
            "GOLD",
            [38, 37.6, 37.7],
            ["lines 2, 3", "lines 7, 8"],
        ),
        (
            "marks-and-trailing-word.txt",
            "2018-10",
            "MS",
            "rain",
            [50, 61.5, 40.6, 33],
            ["'61.5*'", "Provisional"],
        ),
        ("month-and-short-year.csv", "2024-12", "MS", "Price", [98.5, 99.5, 100.25, 101.5], []),
        (
            "thousands-and-millions.csv",
            "2020-01-13",
            "D",
            "Vol.",
            [950200, 1100000, 870000],
            ["millions"],
        ),
        (
            "year-by-month.csv",
            "2001-01",
            "MS",
            "value",
            np.add.outer([1, 2, 3], range(12)).ravel(),
            ["one series"],
        ),
        (
            "first-of-month.csv",
            "2019-01",
            "MS",
            "sales",
            [120, 135, 128, 140, 151, 149, 160, 155, 147, 139, 133, 171, 125],
            ["even steps"],
        ),
    ],
)
def test_each_layout_gives_its_table(samples, name, start, freq, column, values, notes):
    frame = read_table(samples / "layouts" / name)
    assert list(frame.index) == list(pd.date_range(start, periods=len(values), freq=freq))
    assert frame[column].tolist() == list(values)
    assert all(note in " ".join(frame.attrs["notes"]) for note in notes)


def test_each_way_out_works(samples):
    folder = samples / "layouts"
    with pytest.raises(InputError, match="spreadsheet's number for a day"):
        read_table(folder / "day-numbers.csv")
    assert read_table(folder / "day-numbers.csv", "time").index[0] == 43466
    assert "time" in read_table(folder / "day-numbers.csv", keep="time")
    assert read_table(folder / "second-table.csv", header=10)["A"].tolist() == [1.6, 0.3]
    assert read_table(folder / "year-by-month.csv", keep="jan").shape == (3, 12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a\nJan 30,1\nJan 31,2\nFeb 01,3\n", "a day or in a year"),
        ("date,a\n01.01.2019,1\n01.02.2019,2\n01.03.2019,3\n", "day or the month first"),
        ("date,a\n01.02.2019,1\n01.02.2020,2\n01.02.2021,3\n", "day or the month first"),
        ("date,a\n2020-01-01,11.2\n2020-01-02,11.3M\n2020-01-03,11.4\n", "not written like"),
        ("date,a\n2020-01-01,1\n2020-01-02,2,5\n2020-01-03,3\n", "there are 3 cells"),
    ],
)
def test_what_is_still_unclear_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text))


def test_a_header_repeated_over_the_same_kind_of_time_goes_on(write):
    text = "date,a\n2020-01-01,1\n2020-01-02,2\n\ndate,a\n2020-01-03,3\n"
    assert read_table(write(text))["a"].tolist() == [1, 2, 3]


def test_a_year_that_is_not_over_ends_with_its_last_month(samples, write):
    text = (
        (samples / "layouts" / "year-by-month.csv").read_text().rstrip() + "\n2004,5,6" + "," * 10
    )
    assert read_table(write(text)).index[-1] == pd.Timestamp("2004-02")


def test_a_month_that_is_empty_in_every_year_is_a_gap(write):
    text = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    text += "".join(f"{year}{',1' * 11},\n" for year in (2001, 2002))
    assert read_table(write(text))["value"].isna().tolist() == [False] * 11 + [True] + [False] * 11


def test_lines_can_be_named(write):
    path = write("a,b\n1,2\ndate,x\nfactor,5\n2020-01-01,1\nsee note\n2020-01-02,2\n")
    assert read_table(path, header=3, skip_lines=[4, 6])["x"].tolist() == [1, 2]
    for options in (
        {"header": 99},
        {"header": 0},
        {"skip_lines": "a"},
        {"skip_lines": range(1, 9)},
    ):
        with pytest.raises(InputError, match=next(iter(options))):
            read_table(path, **options)


def test_shared_names_get_their_files_in_front(write, tmp_path):
    first = write("date,Close,rain\n2020-01-01,1,0\n", "BRK.B.csv")
    second = write("date,Close\n2020-01-01,2\n", "MSFT.csv")
    assert read_tables([first, second]).iloc[0].to_dict() == {
        "BRK.B_Close": 1,
        "rain": 0,
        "MSFT_Close": 2,
    }
    (tmp_path / "old").mkdir()
    assert "old_Close" in read_tables([second, write(second.read_text(), "old/MSFT.csv")])
    with pytest.raises(InputError, match="Both"):
        read_tables([second, second])
