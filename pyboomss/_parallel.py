"""Running work side by side, with results that do not depend on how it was shared out."""

import functools
import numbers
import operator
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pyboomss._checks import warn
from pyboomss.errors import InputError, PyboomssError, PyboomssWarning

T = TypeVar("T")

_lock = threading.Lock()
_holders: list[Any] = []
# Python's record of warnings is one for the whole process, so threads must take turns with it.
_recording = threading.RLock()


def check_n_jobs(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
    return int(n_jobs)


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Small matrices gain nothing from threads, and the thread count changes the rounding."""
    with _lock:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def with_warnings(task: Callable[[], T]) -> tuple[T, list[str]]:
    """Run `task` in a worker process, and keep the warnings that would be lost there."""
    with _recording, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PyboomssWarning)
        result = task()
    return result, [str(warning.message) for warning in caught]


def run_tasks(
    tasks: Sequence[Callable[[], T]], n_jobs: int, *, threads: bool = False, lost: T | None = None
) -> Iterator[T]:
    """The results of `tasks`, in order. Threads suit only tasks that release the GIL.

    A task that kills its worker gives `lost`, or else an error.
    """
    if n_jobs == 1 or len(tasks) <= 1:
        yield from (task() for task in tasks)
        return
    if threads:
        from joblib import Parallel, delayed

        pool = Parallel(n_jobs, backend="threading", return_as="generator")
        yield from pool(delayed(task)() for task in tasks)
        return
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    done, is_suspect = 0, False
    while done < len(tasks):
        # After a death the next task runs alone, which shows whether it was the cause.
        some = tasks[done : done + 1] if is_suspect else tasks[done:]
        try:
            for result in _in_workers(some, n_jobs):
                done += 1
                yield result
            is_suspect = False
        except TerminatedWorkerError:
            if is_suspect and lost is None:
                raise PyboomssError(
                    "A worker process died twice, perhaps for want of memory. Lower n_jobs."
                ) from None
            if is_suspect and lost is not None:
                done += 1
                yield lost
            is_suspect = not is_suspect


def _in_workers(tasks: Sequence[Callable[[], T]], n_jobs: int) -> Iterator[T]:
    from joblib import Parallel, delayed

    # Memory-mapped arrays are read-only, and numba would compile everything again for them.
    pool = Parallel(n_jobs, backend="loky", return_as="generator", max_nbytes=None)
    for result, messages in pool(delayed(with_warnings)(task) for task in tasks):
        for message in messages:
            warn(message)
        yield result


def check_client(client: Any, n_jobs: int) -> None:
    if client is None:
        return
    if not (hasattr(client, "submit") and hasattr(client, "scheduler")):
        raise InputError(
            f"client must be a dask.distributed.Client (the 'dask' extra); got {client!r}."
        )
    if n_jobs != 1:
        raise InputError("Give n_jobs or client, not both: a cluster has workers of its own.")


def run_on_cluster(tasks: Sequence[Callable[[], T]], client: Any, lost: T) -> Iterator[T]:
    """The results of `tasks` from Dask, in order; `lost` for one that kills every worker it meets.

    The tasks carry their data. Dask could not repeat a dead worker's share of scattered data.
    """
    from distributed import KilledWorker

    futures = [client.submit(operator.call, task, pure=False) for task in tasks]
    try:
        for future in futures:
            try:
                yield future.result()
            except KilledWorker:
                yield lost
            future.release()
    finally:
        client.cancel(futures)
