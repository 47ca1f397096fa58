import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pyboomss import InputError, PyboomssWarning, read_table

pytestmark = pytest.mark.filterwarnings("error")


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as opened:
        opened.writestr("table.csv", content)
    return archive.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_packed_files(samples, clean, write, pack):
    packed = pack((samples / "clean.csv").read_bytes())
    assert_frame_equal(read_table(write(packed)), clean)
    with pytest.raises(InputError, match="cut short"):
        read_table(write(packed[:-30]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(write, encoding):
    assert list(read_table(write("date,Süd\n2021-01-01,1\n".encode(encoding)))) == ["Süd"]


def test_a_guessed_code_page_is_told_and_can_be_named(write):
    with pytest.warns(PyboomssWarning, match="Windows-1252.*encoding="):
        assert list(read_table(write("Süd\n1\n".encode("cp1252")))) == ["Süd"]
    assert list(read_table(write("Łódź\n1\n".encode("cp1250")), encoding="cp1250")) == ["Łódź"]


def test_paths_that_are_no_files(samples):
    for path, message in [
        (samples, "folder"),
        (samples / "claen.csv", "Did you mean 'clean.csv'"),
        (samples / "absent" / "clean.csv", "nor a folder"),
        (3, "name of a file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path)


@pytest.mark.parametrize("option", ["duplicates", "dayfirst", "encoding", "decimal", "sep"])
def test_a_bad_option_is_named(samples, option):
    with pytest.raises(InputError, match=option):
        read_table(samples / "clean.csv", **{option: "nonsense"})


def test_excel_sheets(clean, tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Daily values"]}).to_excel(book, sheet_name="Info", index=False)
        clean.to_excel(book, sheet_name="North", startrow=2, startcol=1)
        (clean + 1).to_excel(book, sheet_name="South")
    with pytest.warns(PyboomssWarning, match="'North', not 'Info', 'South'"):
        assert_frame_equal(read_table(path), clean)
    assert_frame_equal(read_table(path, sheet="south"), clean + 1)
    assert_frame_equal(read_table(path, sheet=1), clean)
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read_table(path, sheet="Suoth")


def test_a_formula_without_a_result_is_no_gap(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "book.xlsx"
    pd.DataFrame({"=1+1": [1.234, 2, "=A2+A3"]}).to_excel(path, index=False)
    with pytest.raises(InputError, match=r"row 4, column '=1\+1': '=A2\+A3'"):
        read_table(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.reset_index(),
        lambda frame: frame.to_period("D"),
        lambda frame: frame.set_axis(frame.index.date).astype("Float64"),
    ],
)
def test_parquet(clean, tmp_path, change):
    pytest.importorskip("pyarrow")
    change(clean / 3).to_parquet(tmp_path / "table.parquet")
    frame = read_table(tmp_path / "table.parquet")
    assert_frame_equal(frame, clean / 3, check_names=False, check_exact=True)


def test_parquet_keeps_its_time_zone(clean, tmp_path):
    pytest.importorskip("pyarrow")
    clean.tz_localize("Europe/Amsterdam").to_parquet(tmp_path / "table.parquet")
    assert str(read_table(tmp_path / "table.parquet").index.tz) == "Europe/Amsterdam"


def test_an_absent_library_names_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"the io extra brings\. Run pip install pyarrow,"):
        read_table(write(b"PAR1\x15\x00"))


def huge_text(path):
    with path.open("wb") as file:
        file.truncate(2_100_000_000)


def huge_gzip(path):
    path.write_bytes(gzip.compress(b"1,2\n" * 2_500_000) * 210)


def huge_bzip2(path):
    path.write_bytes(bz2.compress(b"0" * 10_000_000) * 210)


def huge_workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.getinfo("xl/worksheets/sheet1.xml").file_size = 2_100_000_000


def huge_parquet(path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    text = arrow.DictionaryArray.from_arrays(np.zeros(30_000, dtype=np.int32), ["x" * 100_000])
    parquet.write_table(arrow.table({"text": text}), path, store_schema=False)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import pyboomss as pb
for path in sys.argv[1:]:
    try:
        pb.read_table(path)
    except pb.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory that is enforced")
def test_files_past_the_limit_are_refused_under_a_memory_cap(tmp_path, monkeypatch):
    makers = [huge_text, huge_gzip, huge_bzip2, huge_workbook, huge_parquet]
    paths = [tmp_path / make.__name__ for make in makers]
    for make, path in zip(makers, paths, strict=True):
        make(path)
    # Each thread reserves address space, which would tie the result to the number of cores.
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert run.stdout.count("past the limit of 2 GB") == len(paths), run.stdout + run.stderr
