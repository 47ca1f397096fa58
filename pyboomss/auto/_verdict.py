"""What a race says at some time: the calibration, the table of choices, and whether to trust it."""

import math

import numpy as np
import pandas as pd

from pyboomss._checks import how_many, quoted
from pyboomss._types import FloatArray
from pyboomss.auto._contenders import Contender
from pyboomss.auto._jobs import Forecasting
from pyboomss.auto._race import Race
from pyboomss.auto._validation import Validated
from pyboomss.backtesting._baselines import seasonal_naive
from pyboomss.forecasting._calibration import Calibration
from pyboomss.results._choice import Choice
from pyboomss.results._judgement import Judgement, judge_forecasts, judge_simulation, untested
from pyboomss.series._history import History

_LARGEST_SMALL_COUNT = 20  # of the mean; beyond it, a count is as good as continuous


def calibration_of(race: Race, weights: FloatArray, now: int) -> Calibration:
    limits = _limits(race.history, now)
    if not (isinstance(race.job, Forecasting) and race.folds):
        return Calibration.none(limits)
    actual, order = race.actual(now), np.argsort(race.cutoffs)
    quantiles = race.average(weights).quantiles
    return Calibration.learned(
        race.cutoffs[order], actual[order], quantiles[order], race.job.shares, limits
    )


def described(race: Race, weights: FloatArray) -> int:
    """The member that the tables are of: the heaviest that has the covariates and all the data."""

    def merit(number: int) -> tuple[bool, bool, float]:
        contender = race.contenders[number]
        return bool(contender.covariates), not contender.recent, round(weights[number], 9)

    return max(np.flatnonzero(weights).tolist(), key=merit)


def choice_of(validated: Validated, now: int, shown: Contender) -> Choice:
    """`shown` is the model that the tables describe."""
    race = validated.race
    names = pd.Index([contender.name for contender in race.contenders], name="model")
    table = pd.DataFrame([contender.settings() for contender in race.contenders], names)
    if validated.fallback:
        table = table.assign(score=np.nan, weight=1.0, remark="not validated")
        sentence = f"{names[0]!r}, as a safe model." + _on_stand_in(race, shown)
        return Choice(table, sentence, untested(validated.fallback))
    scores, weights = race.scores(now), race.weights(now)
    unearned = race.unearned(scores, race.running)
    remarks = race.out | dict.fromkeys(unearned, "no better than without covariates")
    table = table.assign(score=scores, weight=weights)
    table["remark"] = [remarks.get(number, "") for number in range(len(table))]
    table = table.sort_values(["weight", "score"], ascending=[False, True], kind="stable")
    sentence = _sentence(race, table, shown)
    return Choice(table, sentence, _judged(race, now))


def notes_on_target(history: History, now: int) -> list[str]:
    """Where the readings are of a kind that the model only approximates."""
    readings, name = _readings(history, now), history.names[-1]
    if np.isin(readings, (0, 1)).all():
        return [
            f"{name!r} is always 0 or 1, and the model takes it for a continuous quantity. Read "
            "its forecast as a rough probability, and ignore the intervals. logit_spike has the "
            "right likelihood, but no lags or states."
        ]
    if (readings >= 0).all() and (readings % 1 == 0).all():
        rough = " With counts so small, its intervals are rough; poisson_spike has the right "
        rough += "likelihood, but no lags or states."
        note = f"{name!r} looks like a count, and the model takes it for a continuous quantity."
        return [note + rough * bool(readings.mean() < _LARGEST_SMALL_COUNT)]
    return []


def _readings(history: History, now: int) -> FloatArray:
    values = history.actual("original")[: now + 1]
    return values[~np.isnan(values)]


def _limits(history: History, now: int) -> tuple[float, float]:
    """On the user's scale. What has never been negative is taken to be unable to."""
    readings = _readings(history, now)
    if readings.min() < 0:
        return -math.inf, math.inf
    return 0.0, 1.0 if np.isin(readings, (0, 1)).all() else math.inf


def _sentence(race: Race, table: pd.DataFrame, shown: Contender) -> str:
    members = table.index[table["weight"] > 0]
    job = race.job
    how = "simulating the later training data"
    if isinstance(job, Forecasting):
        how = f"{len(race.cutoffs):,} forecasts of {how_many(job.h, 'step')}"
    sentence = f"Of {len(table)} models, {members[0]!r} won in {how} out of sample."
    if len(members) > 1:
        close = "one that came" if len(members) == 2 else f"{len(members) - 1} that came"
        sentence += f" It is averaged with {close} close."
    on_stand_in = _on_stand_in(race, shown)
    if len(members) > 1 and not on_stand_in:
        sentence += f" The tables describe {shown.name!r}."
    used = {name for each in race.contenders if each.name in members for name in each.covariates}
    if unused := [name for name in dict.fromkeys(race.history.owners) if name not in used]:
        sentence += f" {quoted(unused)} did not earn a place"
        sentence += " without a known future." if race.unsure.issuperset(unused) else "."
    return sentence + on_stand_in


def _on_stand_in(race: Race, shown: Contender) -> str:
    if any(shown is each for each in race.contenders):
        return ""
    if not shown.setup.states:
        return f" The tables describe {shown.name!r} with a level, lest drift pass for an effect."
    return (
        f" The tables describe {shown.name!r} with every covariate, which serves once their "
        "future is given."
    )


def _judged(race: Race, now: int) -> Judgement:
    history, h = race.history, race.job.h
    means = race.cross_validated(now)
    read = ~np.isnan(race.actual(now)) & ~np.isnan(means)
    if not read.any():
        return untested("the held-out readings were too few both to weigh the models and to score.")
    y = history.on_user_scale(race.actual(now))[read]
    mean = history.on_user_scale(means)[read]
    if not isinstance(race.job, Forecasting):
        return judge_simulation(y, mean)
    carried = pd.Series(history.actual("original")).ffill().to_numpy()
    naive = carried[race.cutoffs].repeat(h).reshape(read.shape)
    seasonal = seasonal_naive(history, race.cutoffs, h, "original")
    return judge_forecasts(y, mean, [naive[read], seasonal[read]])
