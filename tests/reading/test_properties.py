import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pyboomss import InputError, read_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::pyboomss.PyboomssWarning")
# Each example overwrites the one file, so sharing the fixture is harmless.
thorough = settings(max_examples=300, suppress_health_check=list(HealthCheck))

SAMPLES = [path.read_bytes() for path in sorted((Path(__file__).parent / "samples").rglob("*.*"))]
NAMES = ["head", "rain (mm)", "a,b", "a;b", 'say "x"', "Süd", "=1+1", "<script>", "$x_$", "x1"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y", "%FT%T"]
TITLES = ["", "Daily values\n", "# made 2021-03-05, by hand\n\n", "Well 7, north; deep\n\n"]
VALUES = st.floats(allow_infinity=False) | st.integers(-(10**7), 10**7).map(lambda n: n / 1000)


@pytest.mark.slow
@thorough
@given(st.data())
def test_random_tables_in_random_dialects_read_back(write, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    names = data.draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    row = st.lists(VALUES, min_size=len(names), max_size=len(names))
    # The first row settles the decimal mark, and its 13th the order of day and month.
    values = [[0.5] * len(names), *data.draw(st.lists(row, max_size=12))]
    dates = pd.date_range(pick("1959-12-13", "2024-02-13"), periods=len(values), freq="3D")
    spelling, gap = pick(*DATES), pick("", "NA", ".", "NaN")
    marks, style = str.maketrans(".,", pick(".,", ",.", ", ", ".'")), pick("", ",")
    rows = [
        [gap if np.isnan(value) else format(value, style).translate(marks) for value in row]
        for row in values
    ]
    place, text = pick(0, len(names)), io.StringIO()
    writer = csv.writer(
        text, delimiter=pick(*",;\t|"), quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    text.write(pick(*TITLES))
    # Past the first column, eight digits are a number unless the name says that they are a date.
    vague = ["when"] * (place == 0 or spelling != "%Y%m%d")
    writer.writerow([*names[:place], pick("date", "Datum", *vague), *names[place:]])
    for at in data.draw(st.permutations(range(len(rows)))):
        writer.writerow([*rows[at][:place], dates[at].strftime(spelling), *rows[at][place:]])
        text.write(pick("", "", "\n"))
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))

    frame = read_table(write(pick(bytes, gzip.compress)(content)))

    assert list(frame) == names
    assert list(frame.index) == list(dates)
    np.testing.assert_array_equal(frame, values)


def assert_table_or_input_error(path):
    try:
        frame = read_table(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert not frame.empty
        assert (frame.dtypes == np.float64).all()
        assert frame.index.is_monotonic_increasing
        assert frame.index.is_unique


@thorough
@given(
    st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"\xff\xfe", b"date,y\n"]),
    st.binary(),
)
def test_arbitrary_bytes(write, start, rest):
    assert_table_or_input_error(write(start + rest))


PIECES = [*',,,;\t "#\n\n\n.-:%', "1", "2021", "1.5", "1,234", "1e999", "2021-01-13", "1/2/21"]


@pytest.mark.slow
@thorough
@given(st.lists(st.sampled_from([*PIECES, "date", "year", "month", "y", "9:30", "Z"]), max_size=40))
def test_arbitrary_text(write, pieces):
    assert_table_or_input_error(write("".join(pieces)))


@thorough
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 30), st.sampled_from(PIECES))),
)
def test_damaged_samples(write, content, edits):
    for at, length, piece in edits:
        content = content[:at] + piece.encode() + content[at + length :]
    assert_table_or_input_error(write(content))
