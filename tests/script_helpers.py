"""One set of data for both sides, and what plain Rscript makes of it."""

import numpy as np
import pandas as pd
from r_helpers import rscript

MODES = ["bus", "car", "train"]


def travellers(rows=120, seed=0):
    """Its numbers are sixty-fourths, which are written, and read by R, without rounding."""
    rng = np.random.default_rng(seed)
    names = ["x", "z", "noise", *(f"{stem}.{mode}" for stem in ("price", "wait") for mode in MODES)]
    d = pd.DataFrame(rng.integers(-128, 128, (rows, len(names))) / 64, columns=names)
    d["soil"] = rng.choice(["clay", "peat", "sand", "silt"], rows)
    d["y"] = 1 + d["x"] + (d["soil"] == "peat") + d.pop("noise")
    d["up"] = (d["y"] > 1).astype(int)
    d["count"] = rng.poisson(np.exp(d["x"] / 2))
    scores = np.outer(d["x"], [0, 1.5, -1]) - d.filter(like="price").to_numpy()
    d["mode"] = np.array(MODES)[(scores + rng.gumbel(size=scores.shape)).argmax(axis=1)]
    return d


D = travellers()
_HEAD = """
suppressMessages(library(BoomSpikeSlab))
library(splines)
d <- read.csv("d.csv", stringsAsFactors = TRUE)
keep <- function(name, values) writeBin(as.double(values), name)
"""


def from_rscript(folder, expressions, preamble=""):
    """By name: the value of each R expression, flat and in R's order."""
    D.to_csv(folder / "d.csv", index=False)
    lines = [f'keep("{name}", {{{code}}})' for name, code in expressions.items()]
    (folder / "run.R").write_text("\n".join([_HEAD, preamble, *lines]))
    rscript("run.R", cwd=folder)
    return {name: np.fromfile(folder / name) for name in expressions}


def flat(values):
    return np.ravel(values, order="F")
