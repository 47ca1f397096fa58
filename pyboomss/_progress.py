"""Signs of life on a terminal. Only the outermost piece of work shows any."""

import multiprocessing
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_PATIENCE, _TICK = 1.0, 0.5  # seconds; short, since the silences of successive steps add up
_bar: ContextVar[Any] = ContextVar("bar", default=None)


def on_terminal() -> bool:
    """Workers share their parent's terminal, and leave it to the parent."""
    with suppress(AttributeError, ValueError):
        return sys.stderr.isatty() and multiprocessing.parent_process() is None
    return False


@contextmanager
def _ticking(bar: Any) -> Iterator[Any]:
    """A tqdm bar, whose clock runs on between its updates."""
    done, token = threading.Event(), _bar.set(bar)
    bar.smoothing = 0  # or the ticks would pass for updates, and spoil the time left

    def tick() -> None:
        while not done.wait(_TICK):
            bar.update(0)

    thread = threading.Thread(target=tick, name="pyboomss-progress", daemon=True)
    try:
        with bar:
            if not bar.disable:
                thread.start()
            try:
                yield bar
            finally:
                done.set()
                if thread.is_alive():
                    thread.join()
    finally:
        _bar.reset(token)


def counting(total: int, unit: str, wanted: bool, initial: int = 0) -> AbstractContextManager[Any]:
    """A bar, which silences the work inside it even where it is not `wanted` itself."""
    from tqdm.auto import tqdm

    shown: Any = {"unit": unit, "leave": False, "miniters": 0, "disable": not wanted or None}
    return _ticking(tqdm(total=total, initial=initial, **shown))


@contextmanager
def working(what: str) -> Iterator[None]:
    """Say what is being done, and for how long, once it has taken a while."""
    if _bar.get() is not None or not on_terminal():
        yield
        return
    from tqdm import tqdm

    shape = "{desc}: {elapsed}{postfix}"
    with _ticking(tqdm(desc=what, bar_format=shape, delay=_PATIENCE, leave=False, miniters=0)):
        yield


def now_at(stage: str) -> None:
    """How far the work has come, where no bar counts it."""
    if (bar := _bar.get()) is not None and not bar.disable and bar.total is None:
        bar.set_postfix_str(stage, refresh=False)
