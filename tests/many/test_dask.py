import os
from functools import partial

import numpy as np
import pytest
from many_helpers import BRIEF, QUICK, long_frame, seasonal_set
from pandas.testing import assert_frame_equal

import pyboomss as pb
from pyboomss._parallel import run_on_cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    import dask

    cluster_options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            **cluster_options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_worker_that_dies_part_way_changes_nothing(client, tmp_path):
    frame, here, died = long_frame("abcdef"), os.getpid(), tmp_path / "died"
    frame.loc[frame["unique_id"] == "d", "y"] += 1000
    frame = frame.drop(index=100)

    def forward(y):
        # The first worker to reach the fourth series ends itself, with no goodbye.
        if os.getpid() != here and np.nanmax(y) > 900 and not died.exists():
            died.touch()
            os._exit(1)
        return y

    options = {"n_windows": 4, "transform": (forward, np.positive), **QUICK}
    results = []
    for where in (None, client):
        with pytest.warns(pb.PyboomssWarning, match="Series 'b': Filled"):
            results.append(pb.backtest_many(frame, 2, client=where, **options))
    assert died.exists()
    assert results[1].failed == []
    assert_frame_equal(results[1].forecasts, results[0].forecasts, check_exact=True)


def test_forecasts_on_a_cluster(client):
    frame, options = long_frame(), {"known": [], **QUICK}
    assert_frame_equal(
        pb.forecast_many(frame, client=client, **options).forecasts,
        pb.forecast_many(frame, **options).forecasts,
        check_exact=True,
    )
    with pytest.raises(pb.InputError, match="not both"):
        pb.forecast_many(frame, client=client, n_jobs=2, **options)


def test_a_task_that_kills_every_worker_is_given_up(client):
    assert list(run_on_cluster([partial(os._exit, 1)], client, "lost")) == ["lost"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
@pytest.mark.parametrize("auto", [False, True])
def test_pooling_on_a_cluster(client, auto):
    frame, _ = seasonal_set([30] * 3 + [2])
    options = {"auto": auto, "pool": True, "backend": "numpy", **BRIEF}
    assert_frame_equal(
        pb.forecast_many(frame, client=client, **options).forecasts,
        pb.forecast_many(frame, **options).forecasts,
        check_exact=True,
    )
