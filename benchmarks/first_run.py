"""What a newcomer waits for: whole commands from an empty cache, and a long file.

The commands run on a terminal, with `PYBOOMSS_JIT` unset for `fast`. `fit` is of the USA well, with
four target lags. `pandas.read_csv` has its dates parsed.

Needs R, the `fast` extra, and a system with pseudo-terminals.
"""

import os
import pty
import subprocess
import sys
import tempfile
import termios
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, show

READ = """
import resource, sys, time, pandas as pd, pyboomss as pb
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
theirs = lambda path: pd.read_csv(path, index_col=0, parse_dates=True)
read = pb.read_table if sys.argv[1] == "ours" else theirs
before, began = peak(), time.perf_counter()
read(sys.argv[2])
print(time.perf_counter() - began, peak() - before)
"""
WRITE = """
import sys, numpy as np, pandas as pd
values = np.random.default_rng(0).normal(10, 3, (10**6, 4)).round(3)
times = pd.date_range("2000", periods=10**6, freq="10min", name="time")
pd.DataFrame(values, times, list("abcd")).to_csv(sys.argv[1])
"""


def on_terminal(words: list[str], **variables: str) -> tuple[float, float]:
    """The seconds that a command takes, and the longest for which it writes nothing."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command, moments = [sys.executable, "-m", "pyboomss", *words], [time.perf_counter()]
    process = subprocess.Popen(
        command, stdout=terminal, stderr=terminal, env=os.environ | variables
    )
    os.close(terminal)
    with suppress(OSError), open(screen, "rb", buffering=0) as output:
        while output.read(4096):
            moments.append(time.perf_counter())
    if process.wait():
        sys.exit(f"{' '.join(words)} failed.")
    return time.perf_counter() - moments[0], np.diff(moments).max()


def commands(data: Path) -> None:
    files, rows = [str(data / "usa" / name) for name in ("heads.csv", "weather.csv")], {}
    for flags in ("--method two-stage", "--method joint", "--method two-stage --terms auto"):
        words = ["fit", *files, "--target", "head", "--target-lags", "4", *flags.split()]
        with tempfile.TemporaryDirectory() as cache:
            ours = {"PYBOOMSS_BACKEND": "numpy", "NUMBA_CACHE_DIR": cache, "PYBOOMSS_JIT": ""}
            runs = {
                "plain NumPy": on_terminal(words, **ours | {"PYBOOMSS_JIT": "0"}),
                "fast, first run": on_terminal(words, **ours),
                "fast, later": on_terminal(words, **ours),
            }
        if flags == "--method two-stage":
            runs["R"] = on_terminal(words, PYBOOMSS_BACKEND="r")
        rows[flags] = {name: seconds for name, (seconds, _) in runs.items()}
        rows[flags]["longest silence"] = max(silence for _, silence in runs.values())
    table = pd.DataFrame(rows).T.rename_axis("flags")
    table["first run over plain"] = table["fast, first run"] / table["plain NumPy"]
    table["plain over R"] = table["plain NumPy"] / table["R"].max()
    show("Seconds for `pyboomss fit` on the USA well", table)


def simulation(data: Path) -> None:
    """Each well is trained up to 2015, beside R's two stages of the same."""
    stores = {"netherlands": "rain=rr,evap=et,temp=tg", "usa": "rain=PRCP,evap=ET,temp=TMAX"}
    rows = {}
    for name, recharge in stores.items():
        files = [str(data / name / each) for each in ("heads.csv", "weather.csv")]
        shared = [*files, "--target", "head", "--end", "2015"]
        with tempfile.TemporaryDirectory() as cache:
            words = ["simulate", *shared, "--auto", "--recharge", recharge]
            ours, _ = on_terminal(words, NUMBA_CACHE_DIR=cache, PYBOOMSS_JIT="")
        in_r, _ = on_terminal(["fit", *shared], PYBOOMSS_BACKEND="r")
        rows[name] = {"simulate --auto --recharge": ours, "R": in_r, "ratio": ours / in_r}
    show("Seconds for a first run", pd.DataFrame(rows).T.rename_axis("well"), 1)


def files(_data: Path) -> None:
    def run(*words: str) -> list[float]:
        output = subprocess.run([sys.executable, "-c", *words], capture_output=True, check=True)
        return [*map(float, output.stdout.split())]

    with tempfile.TemporaryDirectory() as folder:
        run(WRITE, path := f"{folder}/long.csv")
        rows = {
            name: np.median([run(READ, name, path) for _ in range(5)], axis=0)
            for name in ("read_csv", "ours")
        }
    rows["ratio"] = rows["ours"] / rows["read_csv"]
    show(
        "A clean file of a million rows", pd.DataFrame(rows, ["seconds", "MB"]).T.rename_axis("by")
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, simulation, files)}
    given = arguments(__doc__, list(parts)).parse_args()
    for part in given.only:
        parts[part](given.data)
