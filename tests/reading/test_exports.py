"""Files that are modelled on public exports, with made-up values, and others of their kinds."""

import datetime
import re
from pathlib import Path

import pandas as pd
import pytest

from pyboomss import InputError, PyboomssWarning, read_table, read_tables

EXPORTS = Path(__file__).parent / "exports"
pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")


def days(frame):
    return [str(time).removesuffix(" 00:00:00") for time in frame.index]


@pytest.mark.parametrize(
    ("name", "start", "freq", "count", "sums"),
    [
        ("across-with-units-and-footnotes.csv", "2020-01", "MS", 6, {"All goods": 678}),
        ("facts-under-header-a.csv", "2020-01", "MS", 6, {"Ventes de vélos": 621}),
        ("facts-under-header-b.csv", "2020-01", "MS", 6, {"Ventes de vélos": 624}),
        ("index-sheet-first.xlsx", "2020-03", "3MS", 6, {"Hours ; All": 318}),
        ("iso-weeks.tsv", "2020-12-14", "7D", 6, {"cases": 34}),
        ("year-and-week.csv", "2020-12-14", "7D", 6, {"VISITS": 228}),
        ("time-ranges.csv", "2020-10-24 22:00Z", "h", 6, {"Load [MW]": 2925}),
        ("unnamed-year-month.csv", "2020-10", "MS", 6, {"Index": 502.6}),
        (
            "stacked-titles.csv",
            "2023-03",
            "D",
            5,
            {"Site A reach_Primary": 1500, "Site B reach_Primary": 15},
        ),
    ],
)
def test_each_export_gives_its_table(name, start, freq, count, sums):
    if name.endswith(".xlsx"):
        pytest.importorskip("openpyxl")
    frame = read_table(EXPORTS / name)
    assert list(frame.index) == list(pd.date_range(start, periods=count, freq=freq))
    assert frame[list(sums)].sum().to_dict() == pytest.approx(sums)


@pytest.mark.parametrize(
    ("name", "encoding", "last", "count", "sums"),
    [
        ("cjk-months-newest-first.csv", "gbk", "2020-12-01", 36, {"产量": 9903}),
        ("flags-named-under-value.csv", "cp932", "2020-01-01 06:00:00", 6, {"気温(℃)": 14.5}),
    ],
)
def test_other_code_pages_are_asked_for(name, encoding, last, count, sums):
    with pytest.raises(InputError, match=f"encoding=.*{encoding}"):
        read_table(EXPORTS / name)
    frame = read_table(EXPORTS / name, encoding=encoding)
    assert (len(frame), days(frame)[-1]) == (count, last)
    assert frame.sum().to_dict() == pytest.approx(sums)


def test_stations_with_compact_dates():
    with pytest.raises(InputError, match="several series") as caught:
        read_table(EXPORTS / "aaaammjj-stations.csv")
    advised = re.search(r"id='(\w+)'", str(caught.value))[1]
    assert read_table(EXPORTS / "aaaammjj-stations.csv", id=advised)[advised].nunique() == 2
    frame = read_table(EXPORTS / "aaaammjj-stations.csv", id="NUM_POSTE")
    assert (len(frame), days(frame)[0], days(frame)[-1]) == (12, "2024-01-01", "2024-01-06")
    assert frame["RR"].sum() == pytest.approx(12.6)


def test_series_that_are_mostly_zero_are_not_to_be_averaged(write):
    rows = [f"{id},2020-01-{n:02},{int(n == 3 and id == 'a')}" for id in "ab" for n in range(1, 21)]
    path = write("\n".join(["item,date,y", *rows]))
    with pytest.raises(InputError, match="Pass id='item'"):
        read_table(path)
    assert read_table(path, id="item").groupby("item")["y"].sum().tolist() == [1, 0]


def test_stacked_measures_and_the_table_after_them():
    with pytest.warns(PyboomssWarning, match="header=21"):
        frame = read_table(EXPORTS / "stacked-measures.csv")
    assert len(frame) == 5 and frame[["Users", "New users"]].sum().tolist() == [60, 25]
    assert read_table(EXPORTS / "stacked-measures.csv", header=21)["Sessions"].tolist() == [9, 4]


def test_stacked_tables_are_matched_by_time_not_by_row(write):
    first = "date,a\n2021-01-01,1\n2021-01-02,2\n2021-01-03,3\n"
    frame = read_table(write(first + "\ndate,b\n2021-01-03,30\n2021-01-04,40\n2021-01-01,10\n"))
    assert frame.fillna(0).to_dict("list") == {"a": [1, 2, 3, 0], "b": [10, 0, 30, 40]}


def test_a_loggers_own_format_is_to_be_exported():
    with pytest.raises(InputError, match="Export it as CSV"):
        read_table(EXPORTS / "logger.lev")


def test_a_list_of_contents_is_passed_over_whatever_its_name(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.load_workbook(EXPORTS / "index-sheet-first.xlsx")
    book["Index"].title = "Overview"
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx").iloc[:, 0].sum() == 318
    assert "No. Obs." in read_table(tmp_path / "book.xlsx", sheet=0, duplicates="first")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("t", ["2020W53", "2021W01"], ["2020-12-28", "2021-01-04"]),
        ("t", ["2020-W53-7", "2021-W01-1"], ["2021-01-03", "2021-01-04"]),
        ("t", ["KW 52/2019", "KW 1/2020"], ["2019-12-23", "2019-12-30"]),
        ("Jahr;KW", ["2019;51", "2019;52"], ["2019-12-16", "2019-12-23"]),
        ("year;week", ["2014;52", "2014;53"], ["2014-12-21", "2014-12-28"]),
        ("year;week", ["2015;52", "2016;1", "2016;2"], ["2015-12-27", "2016-01-03", "2016-01-10"]),
        ("t", ["2021年1月31日", "2021年2月1日"], ["2021-01-31", "2021-02-01"]),
        ("t", ["2021年1月2日 3時", "2021年1月2日 24時"], ["2021-01-02 03:00:00", "2021-01-03"]),
        ("t", ["2021年第1季度", "2021年第2季度"], ["2021-01-01", "2021-04-01"]),
        ("t", ["2020年", "2021年"], ["2020-01-01", "2021-01-01"]),
        ("年;月", ["2020;12", "2021;1"], ["2020-12-01", "2021-01-01"]),
        (";", ["2020;Q4", "2021;Q1"], ["2020-10-01", "2021-01-01"]),
        ("t", ["2021-01-04/2021-01-10", "2021-01-11/2021-01-17"], ["2021-01-04", "2021-01-11"]),
        ("t", ["2021-01-04 - 2021-01-10", "2021-01-11 - 2021-01-17"], ["2021-01-04", "2021-01-11"]),
        ("year_week", ["2021-01", "2021-02"], ["2021-01-04", "2021-01-11"]),
        ("epiweek", ["202053", "202101"], ["2020-12-28", "2021-01-04"]),
        ("week;date", ["2021-W01;2021-01-09", "2021-W02;2021-01-16"], ["2021-01-09", "2021-01-16"]),
        ("week;year;month;day", ["2021-W01;2021;1;5"], ["2021-01-05"]),
        ("season", ["2010-11", "2011-12"], ["2010-01-01", "2011-01-01"]),
        ("Year", ["1999/2000", "2000/2001"], ["1999-01-01", "2000-01-01"]),
        ("t", ["平成31年4月", "令和元年5月"], ["2019-04-01", "2019-05-01"]),
        ("t", ["2020-T4", "2021K1"], ["2020-10-01", "2021-01-01"]),
        ("year;period", ["2020;M12", "2021;M01"], ["2020-12-01", "2021-01-01"]),
        ("year;month", ["2020;Nov", ";Dec"], ["2020-11-01", "2020-12-01"]),
        (";year;month", ["1801;2020;11", "1802;2020;12"], ["2020-11-01", "2020-12-01"]),
        ("date;time", ["2021-01-01;01:00 - 02:00"], ["2021-01-01 01:00:00"]),
        ("x;jour_obs", ["7;20210131", "8;20210201"], ["2021-01-31", "2021-02-01"]),
    ],
)
def test_more_spellings_of_times(write, header, cells, expected):
    assert (
        days(read_table(write("\n".join([f"{header};y", *(f"{c};1.5" for c in cells)]))))
        == expected
    )


def test_falling_years_are_no_covariate(write):
    path = write("Anio,y\n2022,4\n2021,3\n2020,2\n2019,1\n")
    with pytest.raises(InputError, match=r"looks like a time.*time="):
        read_table(path)
    assert read_table(path, "Anio")["y"].tolist() == [1, 2, 3, 4]


def test_kilowatts_are_no_weeks(write):
    assert list(read_table(write("date,load\n,kW\n2021-01-01,1\n2021-01-02,2\n"))) == ["load"]


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("area,year,week,y\n,,-,-", ["N,2021,1", "N,2021,2"]),
        ("AAAAMMJJ,y\n-,-", ["20210104", "20210111"]),
        ("AAAAMMJJ,y", ["20210104.0", "20210111.0"]),
        ("year,month,day,y\n,,,2020=100 (adjusted) or so", ["2021,1,4", "2021,1,11"]),
    ],
)
def test_times_that_are_numbers_below_any_row_of_units(write, head, times):
    frame = read_table(write(f"{head}\n{times[0]},1.5\n{times[1]},2.5\n"))
    assert days(frame) == ["2021-01-04", "2021-01-11"] and frame["y"].tolist() == [1.5, 2.5]


def test_without_times_a_first_row_of_gaps_keeps_its_place(write):
    assert read_table(write("x,y\n-,-\n2001,1\n1950,2\n"))["y"].fillna(0).tolist() == [0, 1, 2]


def test_flags_and_a_footer_where_the_times_come_last(write):
    rows = "8,3.1,2020-01-01\n8,2.8,2020-01-02\n"
    frame = read_table(write(f"Town,Town,\ntemp,temp,date\nquality,,\n{rows},,Source: none\n"))
    assert frame.to_dict("list") == {"temp": [3.1, 2.8]}


def test_letters_within_a_word_are_no_time_zone(write):
    rows = "".join(f"2021-07-01 0{hour}:00,{well},1\n" for hour in (1, 2) for well in "ab")
    assert read_table(write(f"OBSTIME,well,y\n{rows}"), id="well").index.tz is None


def test_the_advice_on_a_wrong_part_of_a_time_works(write):
    path = write("year,month,y\n2021,1,1.5\n2021,2,2.5\n2021,13,2\n")
    with pytest.raises(InputError, match=r"line 4.*no month.*skip_lines="):
        read_table(path)
    assert days(read_table(path, skip_lines=4)) == ["2021-01-01", "2021-02-01"]


def test_a_stray_word_among_nameless_years_does_not_cost_the_times(write):
    path = write(";;y;source\n2020;Nov;1.5;a\n2020;Dec;2.5;a\n2021;Jan;3.5;a\nRevised;;;b\n")
    with pytest.raises(InputError, match=r"line 5.*no year.*skip_lines="):
        read_table(path)
    assert days(read_table(path, skip_lines=5)) == ["2020-11-01", "2020-12-01", "2021-01-01"]


def test_merged_cells_above_tell_like_names_apart(write):
    frame = read_table(write(",North,,South,\ndate,q,t,q,t\n2020-01-01,1,2,3,4\n"))
    assert list(frame) == ["q_North", "t_North", "q_South", "t_South"]


def test_a_mistyped_date_after_a_remark_is_not_another_table(write):
    rows = "".join(f"2020-01-0{day},1\n" for day in range(1, 5))
    assert len(read_table(write(f"date,y\n{rows}\nFootnotes:\n1,Made up\n"))) == 4
    with pytest.raises(InputError, match="not a date"):
        read_table(write(f"date,y\n{rows}\nNew sensor\n2020-01-O5,4\n"))
    assert read_table(write(f"date,y\n{rows}\n2020-01-05,4\n"))["y"].tolist() == [1, 1, 1, 1, 4]


def test_a_week_that_is_a_yearly_reading_stays_one(write):
    assert read_table(write("year,week\n2019,14\n2020,12\n"))["week"].tolist() == [14, 12]


def test_the_empty_row_for_the_hour_that_the_clocks_skip(write):
    text = "MTU (CET/CEST),y\n29.03.2020 01:00 - 02:00,1\n29.03.2020 02:00 - 03:00,{}\n"
    text += "29.03.2020 03:00 - 04:00,3\n"
    times = read_table(write(text.format(""))).index
    assert len(times) == 2 and times[1] - times[0] == datetime.timedelta(hours=1)
    with pytest.raises(InputError, match=r"line 3.*clocks skip"):
        read_table(write(text.format(2)))


@pytest.mark.parametrize("time", [["YEAR", "WEEK"], "year,week", None])
@pytest.mark.parametrize("time_format", ["%G %V", None])
def test_several_columns_make_the_time(time, time_format):
    frame = read_table(EXPORTS / "year-and-week.csv", time, time_format=time_format)
    assert list(frame.index) == list(pd.date_range("2020-12-14", periods=6, freq="7D"))
    assert list(frame) == ["RATE", "VISITS"]


def test_columns_of_any_name_make_the_time(write):
    path = write("a,b,c,y\n2021,Jan,31,1.5\n2021,Feb,1,2.5\n")
    assert days(read_table(path, ["a", "b", "c"])) == ["2021-01-31", "2021-02-01"]
    with pytest.raises(InputError, match="time_format="):
        read_table(path, ["c", "a", "b"])
    frame = read_table(path, ["c", "a", "b"], time_format="%d %Y %b")
    assert days(frame) == ["2021-01-31", "2021-02-01"]
    with pytest.raises(InputError, match="'d'"):
        read_table(path, ["a", "d"])


@pytest.mark.parametrize(
    ("name", "cells", "time_format", "first"),
    [
        ("t", ["2021|03", "2021|02", "2021|01"], "%Y|%m", "2021-01-01"),
        ("period", ["P03Y21", "P02Y21", "P01Y21"], "P%mY%y", "2021-01-01"),
        ("yw", ["2021 03", "2021 02", "2021 01"], "%G %V", "2021-01-04"),
        ("Month", ["Mar", "Feb", "Jan"], "%b", "1900-01-01"),
        ("stamp", ["FY2023", "FY2022", "FY2021"], "FY%Y", "2021-01-01"),
    ],
)
def test_unread_times_are_never_left_out(write, name, cells, time_format, first):
    path = write(f"y,{name}\n" + "".join(f"{n}.5,{cell}\n" for n, cell in enumerate(cells)))
    with pytest.raises(InputError, match=f"{name}.*time=.*time_format=.*keep="):
        read_table(path)
    for time in (name, None):
        frame = read_table(path, time, time_format=time_format)
        assert days(frame)[0] == first and frame["y"].tolist() == [2.5, 1.5, 0.5]
    assert read_table(path, keep=name)["y"].tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("time_format", ["%Y", "%Q", "mixed", "%Y %Y", 3])
def test_a_format_that_does_not_fit_is_refused(write, time_format):
    with pytest.raises(InputError, match="time_format"):
        read_table(write("date,y\n13.01.2021,1\n14.01.2021,2\n"), time_format=time_format)


def test_a_format_need_not_fit_a_second_file_of_plain_dates(write):
    weather = write("date,rain\n2020-12-14,1\n2020-12-21,2\n", "weather.csv")
    files = [EXPORTS / "year-and-week.csv", weather]
    frame = read_tables(files, ["YEAR", "WEEK"], time_format="%G %V")
    assert len(frame) == 6 and frame["rain"].sum() == 3


def test_an_open_century_is_asked_for(write):
    path = write("date,y\n" + "".join(f"13/01/{year},1\n" for year in range(25, 56)))
    with pytest.raises(InputError, match="1900s or in the 2000s") as caught:
        read_table(path)
    advised = re.search("such as '(.*)'", str(caught.value))[1]
    assert list(read_table(path, time_format=advised).index.year) == list(range(2025, 2056))


def test_notes_hold_no_folder_and_no_skipped_text(write):
    path = write("Secret title\ndate,y\n2021-01-01,1\n# secret\n2021-01-02,2\nSecret footer\n")
    notes = read_table(path).attrs["notes"]
    assert all(note.startswith("table.csv: ") and "ecret" not in note for note in notes)
    assert re.findall(r"line (\d)", " ".join(notes)) == ["1", "4", "6"]
    with pytest.raises(InputError, match=r"^table\.csv, time"):
        read_table(path, "absent")


def test_ids_that_were_read_as_windows_1252_are_told(write):
    text = "date,well,y\n2021-01-01,Süd,1\n2021-01-01,Nord,2\n"
    with pytest.warns(PyboomssWarning, match="Windows-1252. If 'Süd'"):
        read_table(write(text.encode("cp1252")), id="well")


def test_cyrillic_is_not_garbled(write):
    path = write("Дата;Уровень\n2021-01-01;1\n2021-01-02;2\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"encoding=.*cp1251"):
        read_table(path)
    assert list(read_table(path, encoding="cp1251")) == ["Уровень"]
