"""Running a task for each series, so that one that fails costs only itself."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from pyboomss._checks import quoted, warn
from pyboomss._parallel import run_on_cluster, run_tasks, with_warnings
from pyboomss._progress import counting
from pyboomss.errors import BackendUnavailableError, InputError, PyboomssError

if TYPE_CHECKING:
    from distributed import Client


class _Outcome(NamedTuple):
    result: Any
    error: str | None
    warnings: list[str]


class Done(NamedTuple):
    """By series."""

    results: dict[Hashable, Any]
    errors: dict[Hashable, str]
    warnings: dict[Hashable, list[str]]

    def announced(self) -> "Done":
        """After a warning of each failure. It is an error if nothing worked."""
        if not self.results:
            raise _nothing_works(self.errors)
        for message in each_with_its_series(self.warnings):
            warn(message)
        for name, error in self.errors.items():
            warn(f"Series {name!r} failed and was left out: {error}")
        return self


def each_with_its_series(messages: Mapping[Hashable, Iterable[str]], most: int = 12) -> list[str]:
    """Each message once, after the names of the series that have it."""
    series_with: dict[str, list[Hashable]] = {}
    for name, own in messages.items():
        for message in dict.fromkeys(own):
            series_with.setdefault(message, []).append(name)
    return [f"Series {quoted(names, most)}: {message}" for message, names in series_with.items()]


def run_all(
    tasks: Mapping[Hashable, Callable[[], Any]],
    n_jobs: int,
    client: "Client | None",
    progress: bool,
) -> Done:
    if not tasks:
        return Done({}, {}, {})
    guarded = [partial(_attempt, task) for task in tasks.values()]
    lost = _Outcome(None, "Each worker that took up this series died.", [])
    if client is None:
        running = run_tasks(guarded, n_jobs, lost=lost)
    else:
        running = run_on_cluster(guarded, client, lost)
    outcomes = {}
    with counting(len(tasks), "series", progress) as bar:
        for name, outcome in zip(tasks, running, strict=True):
            outcomes[name] = outcome
            bar.update()
    return _sorted_out(outcomes)


def results_of(tasks: Mapping[Hashable, Callable[[], Any]]) -> dict[Hashable, Any]:
    """Of those that work. They are quick, and run here and in silence."""
    done = _sorted_out({name: _attempt(task) for name, task in tasks.items()})
    if not done.results:
        raise _nothing_works(done.errors)
    return done.results


def _sorted_out(outcomes: Mapping[Hashable, _Outcome]) -> Done:
    results = {name: each.result for name, each in outcomes.items() if each.error is None}
    errors = {name: each.error for name, each in outcomes.items() if each.error is not None}
    return Done(results, errors, {name: each.warnings for name, each in outcomes.items()})


def first_that_works(tasks: Mapping[Hashable, Callable[[], Any]]) -> Any:
    errors = {}
    for name, task in tasks.items():
        outcome = _attempt(task)
        if outcome.error is None:
            return outcome.result
        errors[name] = outcome.error
    raise _nothing_works(errors)


def _attempt(task: Callable[[], Any]) -> _Outcome:
    try:
        result, messages = with_warnings(task)
    except BackendUnavailableError:
        raise  # no fault of this series
    except PyboomssError as error:
        return _Outcome(None, str(error), [])
    except Exception as error:
        # Whatever one series runs into must not cost the work on all the others.
        return _Outcome(None, f"{type(error).__name__}: {error}", [])
    return _Outcome(result, None, messages)


def _nothing_works(errors: Mapping[Hashable, str]) -> InputError:
    name, first = next(iter(errors.items()))
    if len(set(errors.values())) == 1:
        return InputError(first)
    return InputError(f"All {len(errors):,} series failed. The first is {name!r}: {first}")
