import pandas as pd
import pytest

import pyboomss as pb
from pyboomss.samplers import _backends
from pyboomss.samplers.r._probe import RStatus

pytestmark = pytest.mark.filterwarnings("error::pyboomss.PyboomssWarning")

ABSENT = RStatus(False, "R was not found", "Install R.")
BROKEN = RStatus(False, "BoomSpikeSlab does not load", "Install it again.", intended=True)


def fit(**options):
    return pb.lm_spike(*pb.simulate(n=30, p=3), niter=100, **options)


@pytest.fixture(autouse=True)
def nothing_preset(numpy_by_default, monkeypatch):
    monkeypatch.delenv("PYBOOMSS_BACKEND")


@pytest.mark.r
def test_auto_is_r_where_r_works():
    auto = fit()
    assert auto.backend == "r"
    assert "BoomSpikeSlab" in auto.versions
    pd.testing.assert_frame_equal(auto.beta, fit(backend="r").beta)


@pytest.mark.r
@pytest.mark.parametrize(("preset", "other"), [("r", "numpy"), (" NumPy", "r")])
def test_the_variable_sets_what_auto_means_and_nothing_else(monkeypatch, preset, other):
    monkeypatch.setenv("PYBOOMSS_BACKEND", preset)
    assert fit().backend == preset.strip().lower()
    assert fit(backend=other).backend == other


def test_auto_falls_back_in_silence_where_there_is_no_r(monkeypatch):
    monkeypatch.setattr(_backends, "probe", lambda: ABSENT)
    auto = fit()
    assert auto.backend == "numpy"
    pd.testing.assert_frame_equal(auto.beta, fit(backend="numpy").beta)


def test_auto_warns_where_r_is_set_up_but_broken(monkeypatch):
    monkeypatch.setattr(_backends, "probe", lambda: BROKEN)
    with pytest.warns(pb.PyboomssWarning, match="(?s)does not load.*Install it again") as caught:
        assert fit().backend == "numpy"
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("status", [ABSENT, BROKEN])
def test_asking_for_r_never_falls_back(monkeypatch, status):
    monkeypatch.setattr(_backends, "probe", lambda: status)
    message = f"(?s){status.problem}.*{status.remedy}"
    with pytest.raises(pb.BackendUnavailableError, match=message):
        fit(backend="r")
    monkeypatch.setenv("PYBOOMSS_BACKEND", "r")
    with pytest.raises(pb.BackendUnavailableError, match=message):
        fit()


def test_asking_for_numpy_does_not_look_for_r(monkeypatch):
    monkeypatch.setattr(_backends, "probe", lambda: pytest.fail("looked for R"))
    assert fit(backend="numpy").backend == "numpy"


def test_an_unknown_backend_is_named(monkeypatch):
    with pytest.raises(pb.InputError, match=r"backend.*'julia'"):
        fit(backend="julia")
    monkeypatch.setenv("PYBOOMSS_BACKEND", "julia")
    with pytest.raises(pb.InputError, match=r"PYBOOMSS_BACKEND.*'julia'"):
        fit()
