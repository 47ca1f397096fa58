"""A worker that dies costs only the work that killed it."""

import os
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pyboomss as pb
from pyboomss._parallel import run_tasks


@pytest.mark.slow
def test_a_series_that_kills_its_worker_is_the_only_one_lost():
    parent = os.getpid()

    def forward(y):
        if np.nanmax(y) > 500 and os.getpid() != parent:
            os._exit(1)
        return y

    y, _ = pb.simulate(n=60, p=1)
    shifts = {"a": 0, "fatal": 1000, "b": 1, "c": 2}
    frame = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": y.index, "y": y + shift})
        for name, shift in shifts.items()
    )
    options = {"transform": (forward, lambda y: y), "niter": 50, "progress": False}
    with pytest.warns(pb.PyboomssWarning, match="'fatal' failed.*died"):
        found = pb.forecast_many(frame, h=2, n_jobs=2, **options)
    assert (found.ids, list(found.errors)) == (["a", "b", "c"], ["fatal"])


def test_elsewhere_it_is_an_error_that_names_a_cure():
    with pytest.raises(pb.PyboomssError, match="Lower n_jobs"):
        list(run_tasks([int, partial(os._exit, 1)], 2))
