"""R must leave the process as it found it. Each test has a fresh Python, in which R starts."""

import multiprocessing
import os
import platform

import pytest
from r_helpers import python, rscript

pytestmark = pytest.mark.r
posix_only = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")

# It would take R several minutes, so a run that is not stopped ends in the helper's timeout.
LONG_RUN = """
def long_run():
    run_chain(*design(400, 100), pb.SpikeSlabPrior(expected_model_size=99), niter=200_000, seed=1)

def signal_soon(number):
    threading.Timer(0.5, os.kill, [os.getpid(), number]).start()

signal.signal(signal.SIGINT, signal.default_int_handler)
"""


def output(done):
    return done.stdout + done.stderr


def test_r_starts_on_first_use_in_silence_and_leaves_no_files(tmp_path):
    code = """
    assert probe().works and "rpy2" not in sys.modules
    draw()
    assert "rpy2.robjects" not in sys.modules
    """
    assert output(python(code, TMPDIR=tmp_path)) == ""
    assert not list(tmp_path.iterdir())


def test_threads_get_their_own_draws_even_when_one_starts_r():
    code = """
    from concurrent.futures import ThreadPoolExecutor
    with ThreadPoolExecutor(4) as pool:
        chains = list(pool.map(draw, range(40)))
    for seed, chain in enumerate(chains):
        assert np.array_equal(chain.beta, draw(seed).beta)
    """
    assert output(python(code)) == ""


@pytest.mark.parametrize("started", [False, True])
@pytest.mark.parametrize("method", ["spawn", "fork", "loky"])
def test_worker_processes_give_the_same_draws(method, started):
    if method == "fork" and method not in multiprocessing.get_all_start_methods():
        pytest.skip("this system cannot fork")
    code = f"""
    import joblib, multiprocessing
    draw() if {started} else probe()
    if {method!r} == "loky":
        chains = joblib.Parallel(2)(joblib.delayed(draw)(seed) for seed in range(3))
    else:
        with multiprocessing.get_context({method!r}).Pool(1) as pool:
            chains = pool.map(draw, range(3))
    for seed, chain in enumerate(chains):
        assert np.array_equal(chain.beta, draw(seed).beta)
    """
    assert output(python(code)) == ""


@posix_only
def test_a_fork_during_another_threads_call_works():
    code = """
    import multiprocessing
    expected = draw()
    busy = threading.Thread(target=draw, args=(2, 100_000))
    busy.start()
    time.sleep(0.1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply(draw).beta, expected.beta)
    print("done")
    """
    assert python(code).stdout == "done\n"


@posix_only
def test_ctrl_c_stops_a_run_and_the_next_call_works():
    code = """
before = draw()
for attempt in range(3):
    signal_soon(signal.SIGINT)
    try:
        long_run()
    except KeyboardInterrupt:
        print("stopped")
    assert np.array_equal(draw().beta, before.beta)
"""
    assert output(python(LONG_RUN + code)) == "stopped\n" * 3


@posix_only
def test_the_users_handlers_stay_and_run_during_a_call():
    code = """
def leave(number, frame):
    raise TimeoutError

signal.signal(signal.SIGINT, leave)
signal.signal(signal.SIGALRM, leave)
handlers = [signal.getsignal(number) for number in signal.valid_signals()]
draw()
for number in (signal.SIGINT, signal.SIGALRM):
    signal_soon(number)
    try:
        long_run()
    except TimeoutError:
        print("stopped")
assert handlers == [signal.getsignal(number) for number in signal.valid_signals()]
"""
    assert output(python(LONG_RUN + code)) == "stopped\n" * 2


@posix_only
def test_ctrl_c_while_waiting_for_r_spares_the_thread_that_has_it():
    code = """
from pyboomss.samplers.r._session import in_r
expected, busy, release, results = draw(), threading.Event(), threading.Event(), []

def hold(functions):
    busy.set()
    release.wait()
    from rpy2 import rinterface
    return rinterface.evalr("local({for (i in 1:100000) i; 7})")[0]

other = threading.Thread(target=lambda: results.append(in_r(hold)))
other.start()
busy.wait()
signal_soon(signal.SIGINT)
try:
    long_run()
except KeyboardInterrupt:
    release.set()
other.join()
assert results == [7] and np.array_equal(draw().beta, expected.beta)
"""
    assert output(python(LONG_RUN + code)) == ""


@pytest.mark.parametrize("seeded", [False, True])
def test_the_users_own_r_session_is_untouched(seeded):
    code = f"""
    import warnings
    with warnings.catch_warnings(action="ignore"):
        from rpy2 import rinterface, robjects
        from rpy2.robjects import numpy2ri
    from rpy2.rinterface_lib import callbacks, openrlib
    heard = []
    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = heard.append
    robjects.r("x <- y <- 1; c <- matrix <- model.frame <- sd <- function(...) stop('masked')")
    if {seeded}:
        robjects.r("set.seed(1)")

    def state():
        everything = "list(as.list(globalenv(), TRUE, sorted = TRUE), search(), options())"
        return list(rinterface.evalr(f"deparse({{everything}})"))

    before = state()
    with (robjects.default_converter + numpy2ri.converter).context():
        converter = robjects.conversion.get_conversion()
        first = draw()
        prior = pb.StudentIndependentSpikeSlabPrior()
        run_chain(*design(), prior, niter=9, seed=1, family=family_of(prior))
        assert robjects.conversion.get_conversion() is converter
    with rinterface.local_context():
        assert np.array_equal(draw().beta, first.beta)
    assert state() == before, set(state()) ^ set(before)
    assert heard == [] and openrlib.rlib.ptr_R_ProcessEvents
    robjects.r("cat('mine')")
    assert heard == ["mine"]
    """
    assert output(python(code)) == ""


def test_a_saved_workspace_is_not_loaded(tmp_path):
    (tmp_path / ".RData").write_text("damaged")
    assert output(python("draw()", cwd=tmp_path)) == ""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs /proc and glibc's malloc_trim")
def test_memory_is_flat_over_a_thousand_calls():
    """Only what is still in use counts: not garbage, freed pages or the pages of libraries.

    R lets some 30 MB of garbage gather between collections. Each call has a new thread, and one
    that starts before the last has ended gets another of malloc's arenas, which that garbage fills.
    """
    code = """
    import ctypes, gc
    from pyboomss.samplers.r._session import in_r

    y, X = design(1000, 12)

    def collect_in_r(functions):
        from rpy2 import rinterface

        rinterface.baseenv["gc"]()

    def megabytes_after(calls):
        for seed in range(calls):
            run_chain(y, X, pb.SpikeSlabPrior(), niter=5, seed=seed)
        gc.collect()
        in_r(collect_in_r)
        ctypes.CDLL(None).malloc_trim(0)
        with open("/proc/self/status") as status:
            sizes = dict(line.split(":", 1) for line in status)
        return sum(int(sizes[name].split()[0]) for name in ("RssAnon", "VmSwap")) * 1024 / 1e6

    warm = megabytes_after(300)
    print(megabytes_after(1000) - warm)
    """
    # Keeping one copy of the design for each call would add 96 MB.
    assert float(python(code).stdout) < 20


@pytest.mark.r
def test_starting_r_leaves_the_library_path_for_workers_alone():
    code = "draw(); print(os.environ.get('LD_LIBRARY_PATH'))"
    assert python(code, LD_LIBRARY_PATH=None).stdout == "None\n"


@pytest.mark.r
@pytest.mark.parametrize("trouble", ["a profile that prints", "a trailing slash", "not UTF-8"])
def test_r_as_people_have_it_works_and_leaves_stdout_alone(trouble, tmp_path):
    variables = {"HOME": tmp_path}
    if trouble == "a profile that prints":
        profile = 'cat("- Project loaded, [renv]\\n"); message("hello"); options(ours = TRUE)\n'
        (tmp_path / ".Rprofile").write_text(profile)
    elif trouble == "a trailing slash":
        variables["R_HOME"] = rscript("-e", "cat(R.home())").stdout + "/"
    else:
        variables["OLD_NAME"] = os.fsdecode(b"caf\xe9")
    code = """
    draw()
    from rpy2 import rinterface
    print(len(rinterface.baseenv["getOption"]("ours", rinterface.IntSexpVector([]))), end="")
    assert "R_PROFILE_USER" not in os.environ
    """
    done = python(code, cwd=tmp_path, **variables)
    assert done.stdout == str(int("profile" in trouble))


@pytest.mark.r
def test_a_first_fit_under_the_lock_keeps_the_users_handler():
    python("""
    from rpy2.rinterface_lib import openrlib
    signal.signal(signal.SIGINT, handler := lambda *_: None)
    with openrlib.rlock:
        draw()
    assert signal.getsignal(signal.SIGINT) is handler
    """)


@pytest.mark.r
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_childs_exit_leaves_the_parents_files():
    python("""
    draw()
    from rpy2 import rinterface
    folder = rinterface.baseenv["tempdir"]()[0]
    if (child := os.fork()) == 0:
        sys.exit()
    os.waitpid(child, 0)
    assert os.path.isdir(folder)
    """)
