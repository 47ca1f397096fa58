"""When numba is loaded, and what a terminal shows of long work."""

import io
import sys
import time

import pytest
from r_helpers import python

import pyboomss as pb
from pyboomss import _progress
from pyboomss.samplers.native import _chains

Y, X = pb.simulate(n=600, p=9)


@pytest.mark.slow
def test_small_work_never_loads_numba():
    code = """
    y, X = pb.simulate(n=600, p=9)
    pb.SpikeSlabAR(y[:590], X, target_lags=4).fit(backend="numpy").forecast()
    pb.logit_spike(y > 0, X, backend="numpy").summary()
    pb.SpikeSlabAR(*pb.simulate(n=60, p=20), states="level").fit().smooth()
    assert "numba" not in sys.modules
    """
    python(code, PYBOOMSS_JIT=None)


@pytest.mark.parametrize(
    ("work", "setting", "compiled"),
    [
        (lambda model: model.fit(), "", False),
        (lambda model: model.fit(), "1", True),
        (lambda model: model.fit("joint"), "", False),
        (lambda model: model.fit("joint", niter=200_000), "", True),
        (lambda model: model.fit("joint", niter=200_000), "0", False),
        (lambda model: model.backtest(1, 400, method="joint"), "", True),
        (lambda model: model.backtest(1, 5), "", False),
        (lambda model: model.backtest(1, 400), "", False),
        (lambda model: model.backtest(1, 400, niter=50_000), "", True),
        (lambda model: model.backtest(1, 400, niter=50_000, refit=False), "", False),
    ],
)
def test_large_or_repeated_work_compiles(work, setting, compiled, monkeypatch):
    pytest.importorskip("numba")

    def chosen(choice):
        raise LookupError(choice)

    monkeypatch.setenv("PYBOOMSS_JIT", setting)
    monkeypatch.setattr(_chains, "kernels", chosen)
    with pytest.raises(LookupError, match=str(compiled)):
        work(pb.SpikeSlabAR(Y, X))


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_sees_the_outermost_work(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress.multiprocessing, "parent_process", lambda: None)
    for name in ("_PATIENCE", "_TICK"):
        monkeypatch.setattr(_progress, name, 0.01)
    with _progress.working("Outer"), _progress.working("Inner"):
        _progress.now_at("half")
        for _ in range(1000 if terminal else 20):
            if "half" not in screen.getvalue():
                time.sleep(0.01)
    assert ("Outer" in screen.getvalue(), "Inner" in screen.getvalue()) == (terminal, False)
