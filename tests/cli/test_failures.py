import errno
import gzip
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pyboomss as pb
from pyboomss.cli import _program

WELL = "heads.csv weather.csv --target head"
SAMPLES = Path(__file__).parents[1] / "reading" / "samples"
PROGRAM = [sys.executable, "-m", "pyboomss"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit --target head", "No file"),
        ("fit nothing.csv --target head", "nothing.csv"),
        ("fit heads.csv", "--target: one of 'head'"),
        ("fit heads.csv --target haed", "Did you mean 'head'"),
        (f"fit {WELL} --columns rian", "Did you mean 'rain'"),
        (f"fit {WELL} --exclude head", "names the target"),
        (f"fit {WELL} --fixed rain.L9", "no 'rain.L9'"),
        (f"fit {WELL} --lags many", "--lags takes"),
        (f"fit {WELL} --lag 2", "--lags"),
        (f"fit {WELL} --niter x", "--niter"),
        (f"fit {WELL} --aggregate sum", "COL=HOW"),
        (f"fit {WELL} --start 01/02/2021", "--start takes a date"),
        (f"fit {WELL} --end 2021-13", "--end takes a date"),
        (f"fit {WELL} --start 2030", "No rows lie between"),
        (f"fit {WELL} --dayfirst --monthfirst", "not both"),
        (f"fit {WELL} --regression --lags 2", "no use for --lags"),
        (f"fit {WELL} --method joint --r-script r", "two-stage"),
        (f"fit {WELL} --out no/such.csv", "does not exist"),
        (f"fit {WELL} --report .", "is a folder"),
        (f"fit {WELL} --r-script heads.csv/r", "is a file"),
        (f"fit {WELL} --out heads.csv", "an input"),
        (f"fit {WELL} --out a --save a", "also the path of --out"),
        (f"backtest {WELL} --known wind", "--known: there is no 'wind'"),
        (f"backtest {WELL} --windows 900", "--windows"),
        (f"backtest {WELL} --initial 1/0", "--initial takes"),
        (f"backtest {WELL} --checkpoint no/such", "does not exist"),
        (f"forecast {WELL} --exog heads.csv", "the model uses 'rain', 'temp'"),
        (f"forecast {WELL} --horizon 0", "at least 1"),
        (f"forecast {WELL} --level 0.9", "in percent"),
        ("fti", "No such command"),
    ],
)
def test_bad_input_is_one_paragraph_before_any_sampling(shell, monkeypatch, line, message):
    monkeypatch.setattr("pyboomss.methods._fitting.Fitter.fit", lambda *_: pytest.fail("sampled"))
    assert message in shell.error(line)


def test_reading_options_reach_the_reader(shell):
    def fit(name, flags=""):
        return f"fit '{SAMPLES / name}' --target head --lags 1 --ar-lags 1 --niter 100 {flags}"

    clean = shell.json(fit("clean.csv"))["params"]
    assert shell.json(fit("warn-sentinel.csv", "--na -9999"))["params"] == clean
    assert "-9999" in shell.run(fit("warn-sentinel.csv")).stderr
    assert "2021-01-10" in shell.error(fit("refuse-conflicting-dates.csv"))
    assert shell.json(fit("refuse-conflicting-dates.csv", "--duplicates first"))["params"] == clean
    assert "line 32" in shell.error(fit("refuse-mistyped-number.csv"))


def test_each_warning_is_one_line_on_stderr(shell, well):
    well[0].drop(well[0].index[50]).to_csv("heads.csv")
    lines = shell.run(f"fit {WELL} --niter 100").stderr.splitlines()
    assert len(lines) == 1 and lines[0].startswith("Warning: Filled 1 missing")


def test_ctrl_c_is_quiet(shell, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(pb.SpikeSlabAR, "fit", interrupted)
    assert shell.run(f"fit {WELL}", status=130).output == ""


@pytest.mark.slow
def test_a_closed_pipe_is_quiet_and_the_files_are_written(shell):
    reader, writer = os.pipe()
    os.close(reader)
    line = f"fit {WELL} --method solo --out terms.csv"
    done = subprocess.run([*PROGRAM, *line.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr.split()) == (141, [b"Wrote", b"terms.csv"])


@pytest.mark.parametrize(
    ("platform", "filename", "closed"),
    [("win32", None, True), ("win32", "out?.csv", False), ("linux", None, False)],
)
def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch, platform, filename, closed):
    monkeypatch.setattr(_program, "sys", SimpleNamespace(platform=platform))
    assert _program._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", filename)) == closed


@pytest.mark.slow
@pytest.mark.parametrize("line", [f"fit {WELL} --backend r", f"parity {WELL}"])
def test_without_r(shell, tmp_path, line):
    environment = os.environ | {"R_HOME": str(tmp_path)}
    done = subprocess.run(
        [*PROGRAM, *line.split()], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "R_HOME" in done.stderr


@pytest.mark.parametrize("line", ["--help", "backtest --help"])
def test_help_imports_nothing_heavy(line):
    command = [sys.executable, "-X", "importtime", "-m", "pyboomss", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert "click" in imported and imported.isdisjoint({"numpy", "pandas"})
    assert done.stdout.startswith("Usage: pyboomss")


def mistyped_year():
    times = pd.date_range("2021-01-01", periods=60, freq="min").astype(str).tolist()
    times[-1] = times[-1].replace("2021", "2201")
    pd.Series(np.arange(60) % 7, pd.Index(times, name="time"), name="head").to_csv("big")


def packed_giant():
    Path("big").write_bytes(gzip.compress(b"2021-01-01,1.5\n" * 2**20) * 150)


def plain_giant():
    with open("big", "wb") as file:
        file.truncate(2 * 10**9 + 1)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on address space")
@pytest.mark.parametrize(
    ("make", "line", "limit"),
    [
        (None, f"{WELL} --lags 1000000000", "limit of 10,000"),
        (None, f"{WELL} --niter 1000000000", "limit of 4 GB"),
        (mistyped_year, "big --target head", "10,000,000"),
        (packed_giant, "big --target head", "2 GB"),
        (plain_giant, "big --target head", "2 GB"),
    ],
)
def test_limits_are_refused_within_2_gb(shell, make, line, limit):
    if make:
        make()
    capped = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2);"
        "from pyboomss.cli import main; main()"
    )
    # BLAS reserves address space for each core, used or not.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", capped, "fit", *line.split()]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert limit in done.stderr
