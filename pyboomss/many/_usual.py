"""What most series of a set are like: their step, their kind of target, and their scale.

Only the readings up to each history's `learned` count.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.auto._specifications import is_worth_a_log
from pyboomss.design._pooled import Goal, Normal, Pooled, Spreads, spread_of, steps_of
from pyboomss.series.fills._history import History
from pyboomss.series.frames._outcomes import Outcome

_LEAST_SD = 0.1  # of the logs of the series' spreads


def usual_among(histories: list[History], goal: Goal, may_take_log: bool) -> Pooled:
    """Without a movement or priors."""
    steps = Counter(steps_of(each.calendar) for each in histories)
    commonest = max(sorted(steps), key=steps.__getitem__)
    histories = [each for each in histories if steps_of(each.calendar) == commonest]
    lengths = [_learned(each) + 1 - each.first for each in histories]
    # Weighted by themselves, so that many new series do not hide the old.
    length = round(float(np.average(lengths, weights=lengths)))
    calendar = min((each.calendar for each in histories), key=lambda each: each.spacing)
    outcome = _outcome_of(histories)
    spreads = _spreads(histories, goal)
    takes_log = may_take_log and not outcome and spreads.proportional and goal == "forecast"
    if takes_log and histories[0].owners:  # effects are easier to read without one
        takes_log = _most([is_worth_a_log(readings_of(each)) for each in histories])
    shared = Pooled(calendar, length, outcome, takes_log, spreads)
    if not (takes_log or outcome):
        return shared
    scaled = [on_scale(each, shared) for each in histories if suits(shared, each)]
    return replace(shared, spreads=_spreads(scaled, goal, may_grow=False))


def readings_of(history: History, scale: str = "original") -> FloatArray:
    values = history.actual(scale)[: _learned(history) + 1]
    return values[~np.isnan(values)]


def _learned(history: History) -> int:
    assert history.learned is not None
    return history.learned


def _most(votes: list[bool]) -> bool:
    return 2 * sum(votes) >= len(votes)


def _outcome_of(histories: list[History]) -> Outcome | None:
    """Among counts, a series that has never passed 1 is of counts too."""
    outcomes = [each.outcome for each in histories if each.outcome]
    if not _most([bool(each.outcome) for each in histories]):
        return None
    return min(outcomes, key=lambda outcome: outcome.is_binary)


def _spreads(histories: list[History], goal: Goal, may_grow: bool = True) -> Spreads:
    """They are proportional if that leaves them more alike."""
    readings = [readings_of(each, "transformed") for each in histories]
    logs = np.log([spread_of(each, goal) or 1.0 for each in readings])
    is_positive = _most([bool(each.min() > 0) for each in readings])
    relative = logs - np.log([abs(each.mean()) or 1.0 for each in readings])
    weights = np.array([len(each) for each in readings]) ** 2
    plain, over_mean = (_weighted_normal(each, weights) for each in (logs, relative))
    proportional = may_grow and is_positive and over_mean.sd <= np.hypot(plain.sd, _LEAST_SD)
    return Spreads(goal, over_mean if proportional else plain, bool(proportional))


def _weighted_normal(values: FloatArray, weights: FloatArray) -> Normal:
    mean = np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights)
    return Normal(float(mean), float(np.sqrt(variance + _LEAST_SD**2)))


def on_scale(history: History, shared: Pooled) -> History:
    if shared.outcome and not history.link:
        treatment = replace(history.treatment, outcome=shared.outcome)
        return replace(history, treatment=treatment).linked()
    return history.transformed("log", _learned(history)) if shared.takes_log else history


def suits(shared: Pooled, history: History) -> bool:
    """Whether its readings could be of the kind that the others have."""
    readings = readings_of(history)
    if shared.outcome and shared.outcome.is_event and (readings > 1).any():
        return False
    if shared.outcome and (readings % 1).any():
        return False
    return not ((shared.outcome or shared.takes_log) and (readings < 0).any())
