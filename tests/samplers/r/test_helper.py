"""R where a library of Python's keeps it out of the process: in a helper, or not at all."""

import glob
import os
import re
import signal
import time
from pathlib import Path

import pytest
from r_helpers import draw, python

pytestmark = pytest.mark.r
posix_only = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals, and forks")

# R passes its trial, and then cannot start in this process.
KEPT_OUT = """
from pyboomss.samplers.r import _helper, _trial

def refuse():
    raise OSError("cannot load library 'libR.so'")

_trial.import_rpy2 = refuse
"""
FIT = """
y, X = design()
fit = pb.lm_spike(y, X, 50, intercept=False, burn=0)
"""


def at_start(folder, code):
    """A folder for the path, whose code every new Python runs before any other."""
    (folder / "sitecustomize.py").write_text(code)
    return folder


@pytest.fixture
def load_old_library():
    """Code that loads the system's libstdc++, as NumPy does in a Python from outside conda."""
    for library in glob.glob("/usr/lib/*/libstdc++.so.6"):
        return f"import ctypes; ctypes.CDLL({library!r})\n"
    pytest.skip("this system has no libstdc++ of its own")


def test_the_trial_sees_what_this_process_has_loaded(load_old_library, tmp_path):
    only_here = f"import sys\nif sys.argv[0] == '-c':\n    {load_old_library}"
    code = """
foreseen = probe()
print(doctor_report().splitlines()[-1])
"""
    after = "assert probe() is foreseen\nprint(fit.backend, fit.sigma.tolist())"
    done = python(code + FIT + after, at_start(tmp_path, only_here))
    assert done.stdout == f"The R backend works.\nr {draw().sigma.tolist()}\n"


def test_where_no_process_can_hold_r_auto_falls_back_and_the_cure_works(load_old_library, tmp_path):
    code = """
import warnings
with warnings.catch_warnings(record=True, action="always") as caught:
    fit = pb.lm_spike(*pb.simulate(p=3), 50)
print(fit.backend, *(each.message for each in caught), doctor_report())
"""
    printed = python(code, at_start(tmp_path, load_old_library)).stdout
    if printed.startswith("r "):
        assert "The R backend works." in printed  # This R needs no newer library.
        return
    assert printed.startswith("numpy The NumPy backend runs in place of R")
    assert printed.count("loads an older libstdc++.so.6 than R needs") == 2
    cured = python(code, tmp_path, LD_PRELOAD=re.search(r"LD_PRELOAD=(\S+)", printed)[1])
    assert cured.stdout.startswith("r ")


def test_the_helper_gives_the_same_draws_and_errors_and_leaves_nothing(tmp_path):
    code = """
assert "rpy2" not in sys.modules and "process of its own" in doctor_report()
try:
    run_chain(np.ones(9), design(9)[1], pb.SpikeSlabPrior(), niter=5, seed=1)
except pb.RError:
    print(fit.backend, fit.sigma.tolist())
"""
    done = python(KEPT_OUT + FIT + code, TMPDIR=tmp_path)
    assert done.stdout + done.stderr == f"r {draw().sigma.tolist()}\n"
    assert not list(tmp_path.iterdir())


@posix_only
def test_the_helper_serves_threads_forks_and_workers():
    code = """
import joblib, multiprocessing
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(3) as pool:
    by_threads = list(pool.map(draw, range(3)))
with multiprocessing.get_context("fork").Pool(1) as pool:
    by_fork = pool.map(draw, range(3))
by_workers = joblib.Parallel(2)(joblib.delayed(draw)(seed) for seed in range(3))
for chains in (by_threads, by_fork, by_workers):
    print(all(np.array_equal(chain.beta, draw(seed).beta) for seed, chain in enumerate(chains)))
"""
    assert python(KEPT_OUT + code).stdout == "True\n" * 3


@posix_only
def test_after_ctrl_c_or_the_helpers_death_the_next_call_works():
    code = """
signal.signal(signal.SIGINT, signal.default_int_handler)
before = draw()
for number in (signal.SIGINT, signal.SIGKILL):
    victim = os.getpid() if number == signal.SIGINT else _helper._process.pid
    threading.Timer(0.5, os.kill, [victim, number]).start()
    try:
        prior = pb.SpikeSlabPrior(expected_model_size=99)
        run_chain(*design(400, 100), prior, niter=200_000, seed=1)
    except (KeyboardInterrupt, pb.RError) as error:
        print(type(error).__name__)
    assert np.array_equal(draw().beta, before.beta)
"""
    assert python(KEPT_OUT + code).stdout == "KeyboardInterrupt\nRError\n"


def test_a_start_that_fails_everywhere_after_the_trial_is_no_raw_error():
    code = """
import warnings
assert probe().works
os.environ["R_HOME"] = "gone"
try:
    draw()
except pb.BackendUnavailableError as error:
    print("cannot start R" in str(error))
with warnings.catch_warnings(record=True, action="always") as caught:
    print(pb.lm_spike(*pb.simulate(p=3), 50).backend, len(caught))
"""
    assert python(code).stdout == "True\nnumpy 1\n"


def test_a_helper_that_has_died_is_started_again():
    code = "_helper._process.kill()\n_helper._process.wait()\n"
    done = python(KEPT_OUT + FIT + code + "print(draw().sigma.tolist())")
    assert done.stdout == f"{draw().sigma.tolist()}\n"


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="looks for the process in /proc")
def test_a_helper_stops_sampling_when_python_is_gone():
    code = """
print(_helper._process.pid, flush=True)
threading.Timer(1, os._exit, [0]).start()
pb.lm_spike(*design(200, 100), 2_000_000, backend="r")
"""
    status = Path("/proc", python(KEPT_OUT + FIT + code).stdout.strip(), "status")
    for _ in range(100):
        if not status.exists() or "zombie" in status.read_text():
            return
        time.sleep(0.1)
    os.kill(int(status.parent.name), signal.SIGKILL)
    pytest.fail("R went on")
