"""How much sooner the NumPy multinomial sampler reaches a Monte Carlo error than R's does.

It needs R, with MASS for the glass data. Each backend runs 5,000 iterations from ten seeds. The
cost of an error is a run's CPU seconds times the variance of its estimates over the seeds, so a
ratio is good to a factor of about two. At the default prior most of R's chains fall into the empty
model and stay there. So both get a larger expected size, and such chains are left out.
"""

import io
import subprocess
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from common import SEEDS, arguments, show

import pyboomss as pb

BACKENDS, ITERATIONS = ("r", "numpy"), 5_000
PRIOR = pb.MultinomialLogitSpikeSlabPrior(expected_subject_model_size=4)


def glass() -> pd.DataFrame:
    code = "write.csv(transform(MASS::fgl, type = as.integer(type)), row.names = FALSE)"
    printed = subprocess.run(["Rscript", "-e", code], check=True, capture_output=True, text=True)
    return pd.read_csv(io.StringIO(printed.stdout))


def simulated(rows: int, columns: int, classes: int) -> pd.DataFrame:
    """Three of the subject's columns matter, and the first of two columns of the choices."""
    rng = np.random.default_rng(0)
    X, choices = rng.normal(size=(rows, columns)), rng.normal(size=(2, rows, classes))
    beta = np.zeros((columns, classes))
    beta[:3, 1:] = rng.normal(0, 0.8, (3, classes - 1))
    scores = X @ beta - choices[0] + rng.gumbel(size=(rows, classes))
    offered = {
        f"{stem}.{k}": own[:, k]
        for stem, own in zip("uv", choices, strict=True)
        for k in range(classes)
    }
    return pd.DataFrame(X).add_prefix("x").assign(**offered, type=scores.argmax(axis=1))


def cases() -> Iterator[tuple[str, dict[str, Any]]]:
    yield "MASS's fgl: 214 x 9, 6 classes", {"y": "type ~ .", "data": glass()}
    for rows, columns, classes in [(300, 5, 3), (600, 10, 4)]:
        subject = "type ~ " + " + ".join(f"x{j}" for j in range(columns))
        call = {
            "y": subject,
            "choice_formula": "~ u + v",
            "data": simulated(rows, columns, classes),
        }
        yield f"Simulated: {rows} x {columns}, {classes} classes", call


def runs(call: dict[str, Any], backend: str) -> tuple[float, pd.DataFrame, pd.DataFrame]:
    """The mean seconds; and by seed the inclusion probabilities and the coefficients, in sds."""
    began = time.process_time()
    # R's seconds must not include our check of its answer.
    with mock.patch.object(pb.MlmSpikeResults, "_grave_checks", return_value=[]):
        fits = [
            pb.mlm_spike(**call, niter=ITERATIONS, prior=PRIOR, backend=backend, seed=seed)
            for seed in SEEDS
        ]
    seconds = (time.process_time() - began) / len(fits)
    fits = [fit for fit in fits if fit.inclusion_probabilities.max() > 0.5]
    sds = fits[0]._column_sds()
    effects = pd.DataFrame([fit.params[sds.index] * sds for fit in fits])
    return seconds, pd.DataFrame([fit.inclusion_probabilities for fit in fits]), effects


def efficiency() -> None:
    rows = {}
    for name, call in cases():
        (r_seconds, *theirs), (seconds, *ours) = (runs(call, backend) for backend in BACKENDS)
        row = {"R's seconds": r_seconds, "ours": seconds, "R's chains kept": len(theirs[0])}
        for what, r, own in zip(["inclusion", "coefficients"], theirs, ours, strict=True):
            row[f"times as fast: {what}"] = r_seconds * r.var().sum() / (seconds * own.var().sum())
        row["range in R"], row["in ours"] = (
            np.ptp(each[0], axis=0).max() for each in (theirs, ours)
        )
        row["apart"] = (theirs[0].mean() - ours[0].mean()).abs().max()
        rows[name] = row
    show("Over ten seeds", pd.DataFrame(rows).T.rename_axis("data"))


if __name__ == "__main__":
    arguments(__doc__, ["efficiency"], data=False).parse_args()
    efficiency()
