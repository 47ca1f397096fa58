"""What a cross-validation says at some time: the table of choices, and whether to trust it."""

import numpy as np
import pandas as pd

from pyboomss._checks import how_many, quoted
from pyboomss._types import FloatArray
from pyboomss.auto._candidates import CandidateModel, Given
from pyboomss.auto._cross_validation import CrossValidation
from pyboomss.auto._jobs import Forecasting
from pyboomss.backtesting._baselines import historical_mean, seasonal_naive
from pyboomss.results._choice import Choice, Judgement, judge_forecasts, judge_simulation, untested


def described(cv: CrossValidation, weights: FloatArray) -> int:
    """Whose coefficients are shown: the heaviest with the covariates, a link and all the data."""

    def merit(number: int) -> tuple[bool, bool, bool, float]:
        model = cv.models[number]
        has_link = bool(model.setup.history.link)
        return bool(model.covariates), has_link, not model.recent, round(weights[number], 9)

    return max(np.flatnonzero(weights).tolist(), key=merit)


def choice_of(cv: CrossValidation, now: int, shown: CandidateModel) -> Choice:
    """`shown` is the model whose coefficients are shown."""
    names = pd.Index([model.name for model in cv.models], name="model")
    table = pd.DataFrame([model.settings() for model in cv.models], names)
    if cv.fallback:
        table = table.assign(score=np.nan, weight=1.0, remark="not validated")
        sentence = f"{names[0]!r}, which was not tested." + _on_stand_in(cv, shown)
        return Choice(table, sentence, untested(cv.fallback))
    scores, weights = cv.scores(now), cv.weights(now)
    not_helped = cv.not_helped_by_covariates(scores, cv.running)
    remarks = cv.out | dict.fromkeys(not_helped, "no better than without covariates")
    table = table.assign(score=scores, weight=weights)
    table["remark"] = [remarks.get(number, "") for number in range(len(table))]
    table = table.sort_values(["weight", "score"], ascending=[False, True], kind="stable")
    sentence = _sentence(cv, table, shown)
    return Choice(table, sentence, _judged(cv, now))


def notes_on_target(given: Given) -> list[str]:
    """What the readings were seen to be."""
    if given.seen is None or (outcome := given.seen.outcome) is None:
        return []
    what = "events, as it is always 0 or 1" if outcome.is_event else "counts"
    return [f"Took the target for {what}. To take it as any other, pass outcome='continuous'."]


def _sentence(cv: CrossValidation, table: pd.DataFrame, shown: CandidateModel) -> str:
    members = table.index[table["weight"] > 0]
    job = cv.job
    how = "simulating the later training data"
    if isinstance(job, Forecasting):
        how = f"{len(cv.cutoffs):,} forecasts of {how_many(job.h, 'step')}"
    sentence = f"Of {len(table)} models, {members[0]!r} won in {how} out of sample."
    if len(members) > 1:
        close = "one that came" if len(members) == 2 else f"{len(members) - 1} that came"
        sentence += f" It is averaged with {close} close."
    on_stand_in = _on_stand_in(cv, shown)
    if len(members) > 1 and not on_stand_in:
        sentence += f" The fit's coefficients are those of {shown.name!r}."
    used = {name for each in cv.models if each.name in members for name in each.covariates}
    if unused := [name for name in dict.fromkeys(cv.history.owners) if name not in used]:
        sentence += f" {quoted(unused)} did not earn a place"
        sentence += " without a known future." if cv.unsure.issuperset(unused) else "."
    return sentence + on_stand_in


def _on_stand_in(cv: CrossValidation, shown: CandidateModel) -> str:
    if any(shown is each for each in cv.models):
        return ""
    start = f" The fit's coefficients are those of {shown.name!r}"
    if any(shown.specification is each.specification.stand_in for each in cv.models):
        return f"{start}, lest drift pass for an effect."
    if not shown.setup.states:
        return f"{start} with a level, lest drift pass for an effect."
    return f"{start} with every covariate, which serves once their future is given."


def _judged(cv: CrossValidation, now: int) -> Judgement:
    history, h = cv.history, cv.job.h
    means = cv.cross_validated(now)
    read = ~np.isnan(cv.actual(now)) & ~np.isnan(means)
    if not read.any():
        return untested("the held-out readings were too few both to weigh the models and to score.")
    y = history.on_user_scale(cv.actual(now))[read]
    mean = history.on_user_scale(means)[read]
    if not isinstance(cv.job, Forecasting):
        return judge_simulation(y, mean)
    carried = pd.Series(history.actual("original")).ffill().to_numpy()
    naive = carried[cv.cutoffs].repeat(h).reshape(read.shape)
    seasonal = seasonal_naive(history, cv.cutoffs, h, "original")
    # As of each fold's fit, so that the mean as a candidate does not lose to itself.
    fitted_at = np.concatenate([np.full_like(fold.cutoffs, fold.cutoffs[0]) for fold in cv.folds])
    usual = historical_mean(history, fitted_at, "original", cv.folds[0].start)
    usual = usual[:, None] * history.sizes_after(cv.cutoffs, h)
    return judge_forecasts(y, mean, [naive[read], seasonal[read]], usual[read])
