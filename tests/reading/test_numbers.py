import numpy as np
import pytest

from pyboomss import InputError, read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def numbers(write):
    def numbers(*cells, **options):
        rows = [f"2021-01-{day:02};{cell}" for day, cell in enumerate(cells, start=1)]
        return read_table(write("\n".join(["date;y", *rows])), **options)["y"].tolist()

    return numbers


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1\u202f234,5", "\u22122"], [1234.5, -2]),
        (["1'234.5", "+.5", "1E-3", "-Inf"], [1234.5, 0.5, 0.001, -np.inf]),
        (["$1,200.50", "($3.00)", "-$2"], [1200.5, -3, -2]),
        (["1.5%", "2 %"], [1.5, 2]),
        (["1", "NA", "#N/A", "-", "null"], [1, *[np.nan] * 4]),
    ],
)
def test_spellings(numbers, cells, expected):
    np.testing.assert_array_equal(numbers(*cells), expected)


@pytest.mark.parametrize("odd", ["1,5", "1_0", "<0.1", "abc", "1.2.3", "5%", "1 2", "1,234", "3 m"])
def test_an_odd_cell_is_refused(numbers, odd):
    with pytest.raises(InputError, match=f"line 4, column 'y': '{odd}'"):
        numbers("0.125", "2.375", odd)


def test_an_open_decimal_mark_is_asked_for(numbers):
    with pytest.raises(InputError, match=r"decimal=.*--decimal"):
        numbers("1,234", "987")
    assert numbers("1,234", "987", decimal=".") == [1234, 987]
    assert numbers("1,234", "987", decimal=",") == [1.234, 987]


def test_other_columns_settle_the_decimal_mark(write):
    assert read_table(write("y;x\n1.234;0,5\n2.345;1,5\n"))["y"].tolist() == [1234, 2345]


def test_a_single_column_may_have_decimal_commas(write):
    assert read_table(write("y\n1,5\n2,25\n"))["y"].tolist() == [1.5, 2.25]


def test_a_value_among_its_like_is_no_missing_code(numbers):
    assert numbers("9950", "9999", "9870") == [9950, 9999, 9870]
