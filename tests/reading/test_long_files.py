"""pandas reads the body of a long file, and must give what our own reading does."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from pyboomss import InputError, read_table
from pyboomss.reading import _table

ODD = [
    "",
    "NA",
    "NaN",
    "-9999",
    "1,5",
    "1e5",
    "1E",
    "e",
    ".",
    "-",
    "1.2.3",
    " 2",
    "1 234",
    "T",
    "1-2",
    "inf",
    "1e999",
    "\n",
    ",",
    "2020-01-05",
    "2020-1-7",
    "2021-02-30",
    "2020-01-01 01:00",
    "+3",
    "a",
    "Na",
    "NAN",
]


def lines_of(sep=",", freq="D", dated=True, order=1):
    values = np.random.default_rng(0).normal(size=(60, 2)) * [1, 1e-7]
    frame = pd.DataFrame(
        values, pd.date_range("2020", periods=60, freq=freq, name="date"), ["a", "b"]
    )
    return frame[::order].to_csv(sep=sep, index=dated, lineterminator="\n").splitlines()


def both_ways(path):
    """The frame or the error, and the warnings: by pandas where it can, and by our own reading."""
    outcomes, by_pandas, read_body = [], [], _table.read_body
    for long in (0, 10**9):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            patch.setattr(_table, "_LONG", long)
            patch.setattr(_table, "_START", 600)
            patch.setattr(
                _table,
                "read_body",
                lambda *given: by_pandas.append(read_body(*given)) or by_pandas[0],
            )
            try:
                frame = read_table(path)
                outcomes.append((frame, frame.attrs, [str(each.message) for each in caught]))
            except InputError as error:
                outcomes.append((pd.DataFrame(), str(error)))
    assert_frame_equal(outcomes[0][0], outcomes[1][0], check_exact=True)
    assert outcomes[0][1:] == outcomes[1][1:]
    return any(each is not None for each in by_pandas)


@pytest.mark.parametrize(
    "layout", [{}, {"sep": ";"}, {"sep": "\t", "freq": "h"}, {"dated": False}, {"order": -1}]
)
@pytest.mark.parametrize(("title", "end"), [("", "\n"), ("Well 7\r\n\r\n", "\r\n")])
def test_a_clean_file_goes_to_pandas(write, layout, title, end):
    assert both_ways(write(title + end.join(lines_of(**layout)) + end))


@pytest.mark.slow
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(",;"),
    st.booleans(),
    st.lists(
        st.tuples(st.integers(1, 60), st.integers(0, 2), st.sampled_from([None, *ODD])), max_size=2
    ),
)
def test_no_fault_is_read_differently(write, sep, dated, faults):
    rows = [line.split(sep) for line in lines_of(sep, dated=dated)]
    for row, column, cell in faults:
        rows[row][column : column + 1] = [] if cell is None else [cell]
    both_ways(write("\n".join(map(sep.join, rows))))
