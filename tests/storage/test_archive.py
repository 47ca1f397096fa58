import datetime as dt
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyboomss import StudentSpikeSlabPrior, UniformPrior, _limits
from pyboomss.errors import InputError
from pyboomss.storage._archive import fingerprint, read_archive, write_archive
from pyboomss.storage._files import atomic_write, write_csv

TRADING = pd.offsets.CustomBusinessDay(holidays=["2021-01-05"])
INDEXES = [
    pd.RangeIndex(2, 11, 3, name="row"),
    pd.Index([3, 1, 2]),
    pd.Index(["a", "é", None], name=("two", 2)),
    pd.Index(["a", "b", "c"], dtype=object),
    pd.Index(["a", 1, (2, 3)], dtype=object),
    pd.CategoricalIndex(["b", "a", "b"]),
    pd.date_range("2021-03-27", periods=3, tz="Europe/Amsterdam", unit="s", name="ds"),
    pd.date_range("2021-10-31 00:00", periods=3, freq="h", tz="UTC").tz_convert("Europe/London"),
    pd.date_range("2021-01-31", periods=3, freq="ME", unit="ns"),
    pd.date_range("2021-01-01", periods=3, freq="2W-WED", tz="+05:30"),
    pd.date_range("2021-01-01", periods=3, tz="UTC"),
    pd.date_range("2021-01-04", periods=3, freq=TRADING),
    pd.date_range("2021-01-15", periods=3, freq=pd.DateOffset(months=1)),
    pd.DatetimeIndex(["2021-01-01", None, "1999-01-01"]),
    pd.timedelta_range("1D", periods=3),
    pd.period_range("2021Q1", periods=3, freq="Q-NOV"),
    pd.period_range("2021-01", periods=3, freq="M"),
    pd.MultiIndex.from_arrays([["a", "a", None], pd.date_range("2021", periods=3)], names=["i", 0]),
]
TABLE = pd.DataFrame(
    {
        "float": [0.1, np.nan, -np.inf],
        "small": np.array([1, 2, 3], dtype="float32"),
        "int": [1, 2, 2**62],
        "bool": [True, False, True],
        "text": ["a", None, "nan"],
        "object": pd.Series(["a", None, "c"], dtype=object),
        "string": pd.array(["a", None, "c"], dtype="string"),
        "nullable": pd.array([1, None, 3], dtype="Int32"),
        "maybe": pd.array([True, None, False]),
        "grade": pd.Categorical(["lo", None, "hi"], ["lo", "mid", "hi"], ordered=True),
        "when": pd.date_range("2021", periods=3, tz="America/New_York", unit="ms"),
        "period": pd.PeriodIndex(["2021-01", None, "2021-03"], freq="M"),
    }
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("archives") / "saved.zip"


def reloaded(value, path):
    write_archive(path, "test", {"value": value})
    kind, content = read_archive(path)
    assert kind == "test"
    assert fingerprint(content) == fingerprint({"value": value})
    return content["value"]


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)


TREES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: (
        st.lists(inner)
        | st.lists(inner).map(tuple)
        | st.dictionaries(st.text() | st.integers() | st.just("type"), inner)
    ),
    max_leaves=12,
)


@pytest.mark.slow
@given(TREES)
def test_plain_trees_come_back_exactly_from_strict_json(path, tree):
    assert repr(reloaded(tree, path)) == repr(tree)
    with zipfile.ZipFile(path) as archive:
        json.loads(archive.read("manifest.json"), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "value",
    [
        np.float32(0.1),
        np.float64("nan"),
        np.uint8(3),
        np.True_,
        np.datetime64("2021-01-01"),
        pd.Timestamp("2021-10-31 01:30:00.000000001", tz="UTC").tz_convert("Europe/Amsterdam"),
        pd.Timestamp("2021-01-01").as_unit("s"),
        pd.Period("2021", "Y"),
        pd.Timedelta("36h"),
        pd.NaT,
        dt.date(2021, 1, 2),
        TRADING,
        StudentSpikeSlabPrior(degrees_of_freedom_prior=UniformPrior(3)),
    ],
    ids=repr,
)
def test_single_values(value, path):
    back = reloaded(value, path)
    assert (type(back), repr(back)) == (type(value), repr(value))


@pytest.mark.parametrize(
    "array",
    [
        np.asfortranarray(np.arange(6.0).reshape(2, 3)),
        np.arange(10)[::2],
        np.empty((0, 3)),
        np.array(2.5),
        np.array(["a", "bc"]),
        np.array([["a", None]], dtype=object),
    ],
)
def test_arrays(array, path):
    back = reloaded(array, path)
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable
    assert np.isfortran(back) == np.isfortran(array)


@pytest.mark.parametrize("index", INDEXES, ids=range(len(INDEXES)))
def test_labelled_objects(index, path):
    frame = TABLE.set_axis(index)
    square = pd.DataFrame(np.eye(3), index, index)
    exact = {"check_exact": True, "check_index_type": True}
    pd.testing.assert_index_equal(reloaded(index, path), index, exact=True)
    assert getattr(reloaded(index, path), "freq", None) == getattr(index, "freq", None)
    pd.testing.assert_series_equal(reloaded(frame["text"], path), frame["text"], **exact)
    for table in (frame, square, frame.iloc[:0], frame[[]], frame[["int", "text", "int"]]):
        pd.testing.assert_frame_equal(reloaded(table, path), table, **exact)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b'"hi"', b'"top"', "field 'top'"), (b"UniformPrior", b"Flat", "record 'Flat'")],
)
def test_what_the_schema_lacks_is_refused(old, new, message, path):
    write_archive(path, "test", {"value": UniformPrior()})
    rewrite(path, "manifest.json", lambda text: text.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_archive(path)


@pytest.mark.parametrize(
    "value", [len, make_dataclass("Other", ["size"])(1), {1}, np.zeros(1, "i4,f8")]
)
def test_what_cannot_be_stored_leaves_no_file(value, tmp_path):
    with pytest.raises(InputError, match="Cannot store"):
        write_archive(tmp_path / "saved.zip", "test", {"value": value})
    assert not list(tmp_path.iterdir())


def test_missing_foreign_and_later_files(tmp_path):
    path = tmp_path / "saved.zip"
    with pytest.raises(InputError, match="No such file"):
        read_archive(path)
    with pytest.raises(InputError, match="folder"):
        read_archive(tmp_path)
    path.write_bytes(pickle.dumps({}))
    with pytest.raises(InputError, match="not saved by pyboomss"):
        read_archive(path)
    np.savez(tmp_path / "other.npz", a=[1])
    with pytest.raises(InputError, match="no manifest"):
        read_archive(tmp_path / "other.npz")
    write_archive(path, "test", {})
    rewrite(path, "manifest.json", lambda text: text.replace(b'"version":', b'"version":9'))
    with pytest.raises(InputError, match="Upgrade pyboomss"):
        read_archive(path)


def test_the_size_limit_counts_unpacked_bytes(path, monkeypatch):
    write_archive(path, "test", {"zeros": np.zeros(100_000)})
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 100_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(InputError, match="past the limit"):
        read_archive(path)
    with pytest.raises(InputError, match="past the limit"):
        write_archive(path, "test", {"zeros": np.zeros(100_000)})


@pytest.mark.parametrize(
    ("descr", "shape"), [("<f8", (10**12,)), ("<f8", (-1,)), ("|O", (1,)), ("<U0", (10**12,))]
)
def test_array_headers_are_not_trusted(descr, shape, path):
    header = io.BytesIO()
    fields = {"descr": descr, "shape": shape, "fortran_order": False}
    np.lib.format.write_array_header_1_0(header, fields)
    write_archive(path, "test", {"value": np.zeros(1)})
    rewrite(path, "0.npy", lambda _: header.getvalue() + bytes(8))
    with pytest.raises(InputError, match=r"damaged.*an array"):
        read_archive(path)


SAMPLE = {"table": TABLE[["float", "text", "when"]], "settings": UniformPrior(1), "eye": np.eye(2)}
EDITS = st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 255)), min_size=1, max_size=3)


def edited(data, edits):
    data = bytearray(data)
    for position, byte in edits:
        data[position % len(data)] = byte
    return bytes(data)


@pytest.mark.slow
@settings(max_examples=200)
@given(EDITS, st.none() | st.integers(0, 2000))
def test_a_damaged_file_is_refused_or_reads_the_same(path, edits, length):
    write_archive(path, "test", SAMPLE)
    path.write_bytes(edited(path.read_bytes(), edits)[:length])
    try:
        kind, content = read_archive(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert (kind, fingerprint(content)) == ("test", fingerprint(SAMPLE))


@pytest.mark.filterwarnings("ignore")
@given(EDITS, st.sampled_from(["manifest.json", "0.npy", "1.npy"]))
def test_damage_behind_a_good_checksum_raises_nothing_else(path, edits, member):
    write_archive(path, "test", SAMPLE)
    rewrite(path, member, lambda data: edited(data, edits))
    try:
        assert isinstance(read_archive(path)[1], dict)
    except InputError as error:
        assert str(path) in str(error)


def test_fingerprints_tell_contents_apart_but_not_layouts():
    grid = np.arange(6.0).reshape(2, 3)
    values = [1, 1.0, True, "1", [1], (1,), grid, grid.reshape(3, 2), grid + 1e-15, TABLE]
    values += [TABLE.rename(columns={"int": "other"}), TABLE.set_axis([1, 2, 3])]
    assert len({fingerprint(value) for value in values}) == len(values)
    assert fingerprint(grid) == fingerprint(np.asfortranarray(grid))


def test_fingerprint_is_the_same_in_another_process():
    content = "{'a': pd.DataFrame({'x': [1.5], 'y': ['b']}), 2: (None, float('nan'))}"
    code = f"import pandas as pd, pyboomss.storage._archive as s; print(s.fingerprint({content}))"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert other.stdout.strip() == fingerprint(eval(content))


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"old"]


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions and links")
def test_writing_treats_permissions_and_links_as_open_does(tmp_path):
    plain, path, link = tmp_path / "plain", tmp_path / "out", tmp_path / "link"
    plain.write_bytes(b"")
    with atomic_write(path) as file:
        file.write(b"one")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    link.symlink_to(path)
    with atomic_write(link) as file:
        file.write(b"two")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"two", 0o600)


def test_unwritable_places(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        write_csv(TABLE, tmp_path / "absent" / "out.csv")
    with pytest.raises(InputError, match="is a folder"):
        write_csv(TABLE, tmp_path)


def test_csv_guards_text_and_leaves_numbers(tmp_path):
    frame = pd.DataFrame(
        {
            "=1+1": [-1.5, 2.0],
            "text": ["@é", "a\r=b"],
            "mixed": [-3, "-3"],
            "kind": pd.Categorical(["+a", "\tb"]),
            "whole": np.array([-1, None], dtype=object),
        },
        index=pd.Index(["-x", "y"], name="=i"),
    )
    before = frame.copy()
    write_csv(frame, tmp_path / "out.csv", index=True)
    cells = pd.read_csv(tmp_path / "out.csv", header=None, dtype=str, keep_default_na=False)
    assert cells.to_numpy().tolist() == [
        ["'=i", "'=1+1", "text", "mixed", "kind", "whole"],
        ["'-x", "-1.5", "'@é", "-3", "'+a", "-1"],
        ["y", "2.0", "a\r=b", "'-3", "'\tb", ""],
    ]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("index", INDEXES, ids=range(len(INDEXES)))
def test_harmless_csv_is_what_pandas_writes(index, tmp_path):
    frame = TABLE.set_axis(index)
    write_csv(frame, tmp_path / "out.csv", index=True)
    assert (tmp_path / "out.csv").read_text("utf-8") == frame.to_csv(lineterminator="\n")
