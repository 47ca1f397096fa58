"""The R inside this process: starting it, taking turns at it, and interrupting it.

Python runs signal handlers in the main thread only, and never while that thread is in C. So the
main thread hands its R work to a helper thread and waits. Whatever a handler then raises,
KeyboardInterrupt as a rule, reaches the waiting thread, which raises the flag that R polls.
No signal handler is ever replaced.
"""

import atexit
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from pyboomss.errors import BackendUnavailableError, RError
from pyboomss.samplers.r import _trial
from pyboomss.samplers.r._helper import StartError, in_helper
from pyboomss.samplers.r._probe import hand_to_workers, note_failed_start, probe

T = TypeVar("T")

# Held from before rpy2 is imported, when rpy2's own lock does not exist yet.
_turn = threading.RLock()

if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's call would inherit half a call.
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )


def scripts_folder() -> Path:
    """Where the R code is: inside the package in a wheel, beside it in a checkout."""
    shipped = Path(__file__).parent / "scripts"
    return shipped if shipped.is_dir() else Path(__file__).parents[3] / "r"


def in_r(work: Callable[[Any], T]) -> T:
    """The result of `work(functions)`, where `functions` is the environment of bridge.R.

    The result must hold no R object: freeing one calls into R, perhaps in another thread's turn.
    Both must pickle, in case R runs in a process of its own.
    """
    # A failed start moves R from this process to a helper, and a second one rules it out.
    while (status := probe()).works:
        try:
            if status.clash:
                return in_helper(partial(_in_this_process, work))
            return _in_this_process(work)
        except StartError as error:
            note_failed_start(status, str(error))
    raise BackendUnavailableError(
        f"The R backend cannot run: {status.problem} To mend it: {status.remedy}\n"
        'Or pass backend="numpy", which needs no R.'
    )


def _in_this_process(work: Callable[[Any], T]) -> T:
    job = _Job(work)
    if threading.current_thread() is threading.main_thread() and not _caller_holds_r():
        try:
            threading.Thread(target=job.run, name="pyboomss-r").start()
            job.wait()
        except BaseException:
            job.cancel()
            raise
    else:
        job.run()
    return job.result()


def _caller_holds_r() -> bool:
    """Inside rpy2's `local_context`, say, a helper thread would wait for its caller for ever."""
    lock = getattr(sys.modules.get("rpy2.rinterface_lib.openrlib"), "rlock", None)
    return lock is not None and bool(lock._is_owned())


class _Job(Generic[T]):
    """One piece of work for R, which another thread may cancel."""

    def __init__(self, work: Callable[[Any], T]) -> None:
        self._work = work
        self._state = threading.Lock()
        self._done = threading.Event()
        self._running = self._cancelled = False
        self._error: BaseException | None = None
        self._value: T

    def run(self) -> None:
        try:
            with _turn:
                with _starting():
                    if "rpy2.rinterface" not in sys.modules:
                        _trial.import_rpy2()
                    from rpy2.rinterface_lib import openrlib

                with openrlib.rlock:
                    self._run_in_turn()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()

    def _run_in_turn(self) -> None:
        from rpy2.rinterface_lib.embedded import RRuntimeError

        with _starting():
            functions = _start()
        try:
            with _undisturbed():
                with self._state:
                    if self._cancelled:
                        return
                    self._running = True
                try:
                    self._value = self._work(functions)
                finally:
                    with self._state:
                        self._running = False
                        _set_interrupt(False)
        except RRuntimeError as error:
            # Only the text is kept, since the traceback holds R objects.
            self._error = RError(str(error).strip())

    def wait(self) -> None:
        # In short spells: a signal does not end an unlimited wait on every system.
        while not self._done.wait(0.1):
            pass

    def cancel(self) -> None:
        with self._state:
            self._cancelled = True
            if not self._running:
                return  # If R is busy, it is with another thread's work.
            _set_interrupt(True)
        self.wait()

    def result(self) -> T:
        if self._error is not None:
            raise self._error
        return self._value


@contextmanager
def _starting() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A mismatch raises anything, such as cffi's own ffi.error.
        raise StartError(f"{type(error).__name__}: {error}") from None


def _set_interrupt(pending: bool) -> None:
    from rpy2.rinterface_lib.openrlib import rlib

    setattr(rlib, "UserBreak" if os.name == "nt" else "R_interrupts_pending", int(pending))


@cache
def _start() -> Any:
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded, openrlib

    if not embedded.isinitialized():
        with warnings.catch_warnings(), _library_path_kept():
            # rpy2 warns of the variables that R sets, and that only the main thread gets Ctrl-C.
            warnings.simplefilter("ignore")
            _trial.start_r()
        hand_to_workers()  # Starting R has changed the environment.
        owner = os.getpid()
        atexit.register(lambda: os.getpid() == owner and openrlib.rlib.R_CleanTempDir())
    base = rinterface.baseenv
    with _undisturbed():
        base["loadNamespace"]("BoomSpikeSlab")
        functions = base["new.env"](parent=base)
        for name in ("bridge.R", "choices.R"):
            base["sys.source"](str(scripts_folder() / name), envir=functions)
    return functions


@contextmanager
def _library_path_kept() -> Iterator[None]:
    """rpy2 puts the system's folders on it, where a worker would find another libpython."""
    before = os.environ.get("LD_LIBRARY_PATH")
    try:
        yield
    finally:
        os.environ.pop("LD_LIBRARY_PATH", None)
        if before is not None:
            os.environ["LD_LIBRARY_PATH"] = before


@contextmanager
def _undisturbed() -> Iterator[None]:
    """R writes nothing to the console, and does not call back into Python at each iteration."""
    from rpy2.rinterface_lib import callbacks
    from rpy2.rinterface_lib.openrlib import ffi, rlib

    changes = [
        (callbacks, "consolewrite_print", lambda text: None),
        (callbacks, "consolewrite_warnerror", lambda text: None),
    ]
    if os.name != "nt":
        # That callback takes the GIL, for which a busy Python thread makes it wait 5 ms each time.
        changes.append((rlib, "ptr_R_ProcessEvents", ffi.NULL))
    with ExitStack() as restore:
        for owner, name, value in changes:
            restore.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield
