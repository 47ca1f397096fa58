import pandas as pd
import pytest

from pyboomss import InputError, read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def times(write):
    def times(header, *cells, **options):
        rows = [f"{cell};{number}.5" for number, cell in enumerate(cells)]
        return read_table(write("\n".join([f"{header};y", *rows])), **options).index

    return times


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("when", ["2021Q1", "2021-Q2"], ["2021-01-01", "2021-04-01"]),
        ("when", ["2021-01", "2021M02"], ["2021-01-01", "2021-02-01"]),
        ("when", ["Jan 2021", "March 2021"], ["2021-01-01", "2021-03-01"]),
        ("when", ["Dec-68", "Jan-69"], ["1968-12-01", "1969-01-01"]),
        ("when", ["31-Dec-99", "1-Jan-00"], ["1999-12-31", "2000-01-01"]),
        ("when", ["3. März 2021", "4 mei 2021"], ["2021-03-03", "2021-05-04"]),
        ("when", ["Mon, Mar 1st, 2021", "Sept. 2, 2021"], ["2021-03-01", "2021-09-02"]),
        ("when", ["1/2/21", "13/2/21"], ["2021-02-01", "2021-02-13"]),
        (
            "when",
            ["1/13/2021 12:30 AM", "1/13/2021 1:00 PM"],
            ["2021-01-13 00:30", "2021-01-13 13"],
        ),
        (
            "when",
            ["2021-01-01T00:00:00.25", "2021-01-01 24:00"],
            ["2021-01-01 0:0:0.25", "2021-01-02"],
        ),
        ("when", ["20210131", "20210201"], ["2021-01-31", "2021-02-01"]),
        ("month", ["202101", "202102"], ["2021-01-01", "2021-02-01"]),
        ("Year", ["1659", "1660"], ["1659-01-01", "1660-01-01"]),
        ("", ["1990", "1991"], ["1990-01-01", "1991-01-01"]),
        ("year;quarter", ["1959.0;4.0", "1960.0;1.0"], ["1959-10-01", "1960-01-01"]),
        ("Jaar;Maand", ["2020;dec", "2021;1"], ["2020-12-01", "2021-01-01"]),
        ("year;doy", ["2020;366", "2021;1"], ["2020-12-31", "2021-01-01"]),
        (
            "date;time",
            ["2021-01-01;9:30", "2021-01-02;10:00"],
            ["2021-01-01 09:30", "2021-01-02 10"],
        ),
        ("YYYYMMDD;HH", ["20210101;23", "20210101;24"], ["2021-01-01 23:00", "2021-01-02"]),
    ],
)
def test_spellings(times, header, cells, expected):
    assert list(times(header, *cells)) == [pd.Timestamp(each) for each in expected]


def test_an_open_order_of_day_and_month_is_asked_for(times):
    cells = ["01/02/2021", "01/03/2021"]
    with pytest.raises(InputError, match=r"dayfirst=True.*--dayfirst.*--monthfirst"):
        times("date", *cells)
    assert list(times("date", *cells, dayfirst=True).month) == [2, 3]
    assert list(times("date", *cells, dayfirst=False).month) == [1, 1]
    with pytest.raises(InputError, match="against dayfirst=False"):
        times("date", "13/01/2021", "14/01/2021", dayfirst=False)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("date", ["13/01/2021", "14/01/2021", "01/15/2021"], "line 4.*month first"),
        ("date", ["2021-02-27", "2021-02-28", "2021-02-29"], "line 4.*exists"),
        ("date", ["2021-02-27", "2021-02-28", "2021-03"], "line 4.*precise"),
        ("date", ["2021-01-01 00:00Z", "2021-01-02 00:00Z", "2021-01-03 00:00"], "time zone"),
        ("date", ["21-01-05", "21-01-06"], "may start with its year"),
        ("date", ["44197", "44198"], "spreadsheet"),
        ("when", ["2021-01-01 00:00 CET", "2021-01-02 00:00 CET"], "not a date"),
        ("year;month;day", ["2021;2;28", "2021;2;30"], "line 3.*does not exist"),
        ("year;month", ["2021;12", "2021;13"], "line 3.*no month"),
    ],
)
def test_faulty_dates_are_refused(times, header, cells, message):
    with pytest.raises(InputError, match=message):
        times(header, *cells)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "Europe/Amsterdam", "America/New_York"])
def test_offsets_keep_the_instant_and_the_local_clock(times, zone):
    expected = pd.date_range("2021-03-01", periods=60, tz=zone)
    found = times("date", *(each.isoformat() for each in expected))
    assert list(found) == list(expected)
    assert list(found.tz_localize(None)) == list(expected.tz_localize(None))


def test_offsets_of_no_known_zone_give_utc(times):
    found = times("date", "2021-01-01T12:00+05:45", "2021-01-02T12:00-01")
    assert list(found) == [pd.Timestamp("2021-01-01 06:15Z"), pd.Timestamp("2021-01-02 13:00Z")]


def test_whole_numbers_count_steps_on_request(times):
    assert list(times("t", "3", "1", "2", time="t")) == [1, 2, 3]
