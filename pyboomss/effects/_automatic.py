"""The counterfactual of the automatic model, with placebos at earlier dates."""

from dataclasses import replace

import numpy as np

from pyboomss._checks import each_warning_once
from pyboomss.auto._cross_validation import CrossValidation
from pyboomss.effects._counterfactual import Counterfactual, Later, Student
from pyboomss.effects._placebos import Placebos, sds_of_sums
from pyboomss.intervals._calibration import Calibration
from pyboomss.results._forecasts import Forecast
from pyboomss.results._results import SpikeSlabARResults

_PATHS = 2000
# Now and then a series breaks with its past, however many placebos were calm; with thinner tails,
# a tenth of real placebo dates raise an alarm at 95%.
_ERRORS = Student(3.0)


def by_automatic_model(
    fit: SpikeSlabARResults, cv: CrossValidation, later: Later, levels: list[float]
) -> Counterfactual:
    history = fit._setup.history
    forecast = Forecast.of(fit._average)
    # The placebos' forecasts had no calibration by step.
    uncalibrated = replace(
        forecast, average=replace(forecast.average, calibration=Calibration.none())
    )
    with each_warning_once():
        _, expected = forecast.paths(_PATHS)
        own = replace(uncalibrated, widens=False).paths(_PATHS)[1].take(later.read)
        widened = uncalibrated.paths(_PATHS)[1].take(later.read)
    placebos = Placebos.of(cv, history.last, own)

    own_sds = sds_of_sums(own)
    # No placebo can tell of values that the data have never had.
    beyond_the_data = (sds_of_sums(widened) ** 2 - own_sds**2).clip(0)
    sds = np.sqrt((placebos.factor * own_sds) ** 2 + beyond_the_data)
    at_placebos = _ERRORS.about(placebos.effects, placebos.factor * placebos.sds, levels)
    starts = history.labels(history.times[placebos.cutoffs + 1]).rename("start")
    table = at_placebos.table(levels, starts)
    return Counterfactual(expected, sds, _ERRORS, table, placebos.worth, [])
