"""R in a process of its own, for when a library that Python has loaded keeps it out of this one.

A process can hold only one version of a library such as libstdc++. The helper starts R before it
loads anything else, so R's version wins. Work and results cross the pipes as pickles.
"""

import atexit
import os
import pickle
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from pyboomss.errors import RError
from pyboomss.samplers.r import _trial

T = TypeVar("T")

_turn = threading.Lock()
_process: subprocess.Popen[bytes] | None = None


class StartError(Exception):
    """R did not start, or did not load BoomSpikeSlab."""


def in_helper(task: Callable[[], T]) -> T:
    with _turn:
        if _process is not None and _process.poll() is not None:  # it died between two calls
            _stop()
        try:
            value, error = _ask(_process or _start(), task)
        except BaseException:
            # After Ctrl-C the helper is still at work, and its answer would go to the next call.
            _stop()
            raise
    if error is not None:
        raise error
    return value


def _start() -> subprocess.Popen[bytes]:
    global _process
    try:
        _process = subprocess.Popen(
            _trial.command("serve"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for this process to act on.
        )
        assert _process.stdout is not None
        facts = _trial.facts_among(line.decode(errors="replace") for line in _process.stdout)
    except OSError as error:
        raise StartError(str(error)) from error
    if facts is None:
        raise StartError(f"it aborted with status {_process.wait()}")
    if failure := _trial.failure_in(facts):
        raise StartError(failure)
    return _process


def _ask(process: subprocess.Popen[bytes], task: Callable[[], T]) -> tuple[T, Any]:
    assert process.stdin is not None and process.stdout is not None
    try:
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (BrokenPipeError, EOFError, pickle.UnpicklingError):
        raise RError(f"R's process ended with status {process.wait()}.") from None


@atexit.register
def _stop() -> None:
    global _process
    if _process is not None:
        _process.terminate()
        with suppress(OSError), _process:  # closes the pipes, and waits
            pass
        _process = None


def _forget() -> None:
    """A forked child starts a helper of its own."""
    global _process
    _process = None
    _turn.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_forget)
