import numpy as np
import pandas as pd
import pytest

from pyboomss import InputError, PyboomssWarning, read_table
from pyboomss.reading import find_column

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "date,head,rain\n"
ROWS = "2021-01-01,1.5,3\n2021-01-02,2.5,4\n2021-01-03,3.5,5\n"
VALUES = {"head": [1.5, 2.5, 3.5], "rain": [3, 4, 5]}


def with_column(name, cells):
    rows = [f"{row},{cell}" for row, cell in zip(ROWS.split(), cells, strict=True)]
    return "\n".join([f"date,head,rain,{name}", *rows])


@pytest.mark.parametrize(
    "text",
    [
        "Well 7, north field, daily\n" + HEADER + ROWS,
        "Exported,2021-03-05\n\n" + HEADER + ROWS,
        "2021-03-05\n" + HEADER + ROWS,
        '# a 5" pipe\n' + HEADER + "# in, m, mm\n" + ROWS,
        HEADER + ",-,-\n" + ROWS,
        HEADER + ",m NAP,mm/d\n" + ROWS,
        (HEADER + "yyyy-mm-dd,[m],[mm]\n" + ROWS).replace("\n", "\n\n"),
        HEADER + ROWS + "\nSource: the water board, Delft\n",
        HEADER + ROWS.replace("\n", "\n,,\n# checked\n", 1),
        "sep=|\n" + (HEADER + ROWS).replace(",", "|"),
        (HEADER + ROWS).replace(",", "   "),
        (HEADER + ROWS).replace(",", " , "),
        (HEADER + ROWS).replace("\n", ",\r"),
        "head,rain\n" + ROWS,
        "Site,Place,Drilled\nW1,north,1990-05-01\n\n" + HEADER + ROWS,
    ],
)
def test_the_table_is_found(write, text):
    frame = read_table(write(text))
    assert frame.to_dict("list") == VALUES
    assert list(frame.index) == list(pd.date_range("2021-01-01", periods=3))


def test_a_row_of_totals_is_skipped_with_a_warning(write):
    with pytest.warns(PyboomssWarning, match="line 5.*Total"):
        assert read_table(write(HEADER + ROWS + "Total,7.5,12\n")).to_dict("list") == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (ROWS, "no column names"),
        ("1.5,2\n2.5,3\n", "no column names"),
        ("date,a,a\n" + ROWS, "two columns are named 'a'"),
        (HEADER + ROWS + "2021-01-04,4", "line 5: the row ends before column 'rain'"),
        (HEADER + ROWS + "2021-01-04,4,5,6\n", "line 5: there are 4 cells"),
        ("date,head\n" + ROWS, "line 2: there are 3 cells"),
        ("date,head,rain,\n" + ROWS + "2021-01-04,4,5,6\n", "line 5.*separator too many"),
        (with_column("remark", ['"open', "", ""]), "line 2: a quotation mark"),
        (with_column("remark", ['"open', "", 'shut"']), "line 2: a quotation mark"),
        (HEADER + "2O21-01-09,1,2\n" + ROWS, "line 2, column 'date'"),
        (HEADER + "unknown,1,2\n" + ROWS, "line 2, column 'date'"),
        (HEADER + ROWS + ",1,2\n", "line 5, column 'date': an empty cell"),
        ("y,x\n\n1O,2\n3,4\n5,6\n", "line 3, column 'y'"),
        ("y,a,b,c\n1O,u,v,w\n3,u,v,w\n5,u,v,w\n", "line 2, column 'y'"),
        ("<!DOCTYPE html>\n<p>Sign in, 1, 2</p>", "web page"),
    ],
)
def test_a_faulty_layout_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text))


@pytest.mark.parametrize(
    "names", [["<script>alert(1)</script>", "=1+1"], ["$x_$", "NA"], ["1001", "1002"], ["T", "t"]]
)
def test_names_stay_as_they_are(write, names):
    assert list(read_table(write(f"date,{','.join(names)}\n{ROWS}"))) == names


def test_levels_of_a_header_are_joined_where_none_is_enough(write):
    rows = ROWS.replace("\n", ",7\n")
    frame = read_table(write("Price,Close,Close,Open\nTicker,A,B,A\nDate,,,\n" + rows))
    assert list(frame) == ["Close_A", "Close_B", "Open_A"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("trend", [1, 2, 3]),
        ("time", [1, 2, 3]),
        ("pumps", [2, 2, 2]),
        ("holiday_flag", [0, 1, 0]),
        ("index", [100, 104, 103]),
        ("well", [1201, 1199, 1200]),
        ("month", [1, 1, 1]),
        ("volume", [20210101, 20210102, 20210103]),
    ],
)
def test_a_covariate_is_not_taken_for_a_code(write, name, cells):
    assert read_table(write(with_column(name, cells)))[name].tolist() == cells


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Row", [1, 2, 3]), ("station", [7, 7, 7]), ("head_qc", [0, 1, 0]), ("flag", [0, 0, 9])],
)
def test_codes_are_left_out_unless_kept(write, name, cells):
    path = write(with_column(name, cells))
    with pytest.warns(PyboomssWarning, match=name):
        assert read_table(path).to_dict("list") == VALUES
    assert read_table(path, keep=[name.upper(), "absent"])[name].tolist() == cells


def test_kept_text_is_categorical_and_truths_are_numbers(write):
    season = read_table(write(with_column("season", ["wet", "", "dry"])), keep="season")["season"]
    assert list(season.cat.categories) == ["dry", "wet"]
    assert season.isna().tolist() == [False, True, False]
    pump = read_table(write(with_column("pump", ["TRUE", "NA", "FALSE"])))["pump"]
    np.testing.assert_array_equal(pump, [1, np.nan, 0])


def test_a_quoted_remark_may_span_lines(write):
    with pytest.warns(PyboomssWarning, match="remark"):
        frame = read_table(write(with_column("remark", ['"new\nlogger"', "", ""])))
    assert frame.to_dict("list") == VALUES


def test_a_file_without_times_keeps_its_order(write):
    frame = read_table(write("y,X\n3.5,1\n1.5,2\n1.5,2\n"))
    assert frame.to_dict("list") == {"y": [3.5, 1.5, 1.5], "X": [1, 2, 2]}
    assert isinstance(frame.index, pd.RangeIndex)
    assert "No column of times" in frame.attrs["notes"][0]


def test_a_first_row_without_values_is_no_header(write):
    frame = read_table(write("y,soil\nNA,clay\n1,sand\n2,clay\n"), keep="soil")
    np.testing.assert_array_equal(frame["y"], [np.nan, 1, 2])


def test_names_like_units_win_over_a_title(write):
    assert list(read_table(write("Well 7, north, daily\ndate,m,w\n" + ROWS))) == ["m", "w"]


def test_a_small_table_above_the_main_one_is_not_skipped_quietly(write):
    with pytest.warns(PyboomssWarning, match="Skipped lines 1, 2, 3"):
        read_table(write("date,a,b\n2020-01-01,1,2\n2020-01-02,1,2\n\n" + HEADER + ROWS))


def test_names_match_loosely_and_a_typo_gets_the_nearest(write):
    path = write(HEADER + ROWS)
    assert find_column(read_table(path, time=" DATE"), " Head ", "--target") == "head"
    with pytest.raises(InputError, match="Did you mean 'date'"):
        read_table(path, time="dtae")
    with pytest.raises(InputError, match=r"--target.*Did you mean 'head'"):
        find_column(read_table(path), "haed", "--target")
    with pytest.raises(InputError, match="any of 'ab', 'AB'"):
        find_column(pd.DataFrame(columns=["ab", "AB"]), "Ab", "--target")
