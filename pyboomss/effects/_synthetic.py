"""The counterfactual of a synthetic control, with each control in turn as a placebo."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._types import BoolArray, FloatArray
from pyboomss.effects._counterfactual import Counterfactual, Later, Student
from pyboomss.effects._panel import Panel
from pyboomss.effects._results import Synthetic
from pyboomss.effects._weights import synthetic_control, volatility
from pyboomss.predict._observation import bounds_at
from pyboomss.series.fills._history import History

_MOST_PLACEBOS = 100
_MOST_FREEDOM = 15  # real regions' errors have heavier tails than the normal, however many they are


def by_synthetic_control(
    panel: Panel, history: History, later: Later, levels: list[float], reason: str
) -> Counterfactual:
    earlier = panel.controls[panel.read]
    weights = panel.weights(len(panel.y) - 1, len(panel.controls))
    centre = weights.predict(panel.later)
    placebos = _Placebos(panel)
    student = Student(min(len(placebos.names), _MOST_FREEDOM))
    own = volatility(panel.y[panel.read], earlier)

    # Duan's smearing: the mean of a noisy series lies above what the mean of its log gives.
    gaps = panel.y[panel.read] - earlier @ weights.by_control
    mean = panel.in_units(centre[:, None] + gaps - gaps.mean()).mean(axis=1)
    paths = student.about(centre, _root_mean_square(placebos.scaled(own)), levels)
    bounds = bounds_at(history, history.last)
    expected = replace(
        paths, draws=panel.in_units(paths.draws).clip(*bounds), mean=mean.clip(*bounds)
    )
    errors = placebos.in_units(centre, own)
    sds = _root_mean_square(errors[later.read].cumsum(axis=0))

    fitted = panel.controls[: len(panel.y)] @ weights.by_control + weights.offsets[0]
    rows = slice(panel.first, history.last + 1)
    before = pd.DataFrame(
        {"y": history.y[rows], "fitted": panel.in_units(fitted).clip(*bounds)},
        history.labels(history.times[rows]),
    )
    by_name = pd.Series(0.0, pd.Index(history.names[:-1], name="control"), name="weight")
    for same, weight in zip(panel.names, weights.by_control, strict=True):
        by_name[same] = weight / len(same)
    details = {
        "reason": reason,
        "transform": panel.transform.name,
        "errors": pd.DataFrame(errors, later.labels, placebos.names)[later.shown],
    }
    table = placebos.table(later.read, student, levels)
    synthetic = Synthetic(by_name, before, details)
    return Counterfactual(expected, sds, student, table, float(len(table)), panel.notes, synthetic)


class _Placebos:
    """What would have been found in each control, from the others. The target is not among them."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        earlier, later = panel.controls[panel.read], panel.later
        # Of very many, those that move most like the target
        unlike = np.diff(earlier - panel.y[panel.read, None], axis=0).std(axis=0)
        chosen = np.sort(np.argsort(unlike, kind="stable")[:_MOST_PLACEBOS])
        centres, volatilities = [], []
        for control in chosen:
            others = np.arange(earlier.shape[1]) != control
            weights = synthetic_control(earlier[:, control], earlier[:, others], later[:, others])
            centres.append(weights.predict(later[:, others]))
            volatilities.append(volatility(earlier[:, control], earlier[:, others]))
        self.names = pd.Index([panel.names[control][0] for control in chosen], name="control")
        self.actual = later[:, chosen]
        self.centres = np.transpose(centres)
        self.volatilities = np.array(volatilities)

    def scaled(self, own: float) -> FloatArray:
        """Steps x placebos: their errors, as large as a region of this volatility would have them.

        A calm past promises little, so each region's volatility is averaged with the usual one.
        """
        usual = max(np.median(self.volatilities), 1e-300)
        return (self.actual - self.centres) * (own + usual) / (self.volatilities + usual)

    def in_units(self, centre: FloatArray, own: float) -> FloatArray:
        """`scaled`, by the transform's slope about `centre`. Its curve would let one decide."""
        errors = self.scaled(own)
        sds = _root_mean_square(errors).clip(1e-300)
        slopes = (self.panel.in_units(centre + sds) - self.panel.in_units(centre - sds)) / (2 * sds)
        return errors * slopes[:, None]

    def table(self, read: BoolArray, student: Student, levels: list[float]) -> pd.DataFrame:
        """Each one's average effect in its own units, with the interval that the others give it."""
        effects = self.panel.in_units(self.actual) - self.panel.in_units(self.centres)
        sds = []
        for number, own in enumerate(self.volatilities):
            averages = self.in_units(self.centres[:, number], own)[read].mean(axis=0)
            sds.append(_root_mean_square(np.delete(averages, number)))
        paths = student.about(effects[read].mean(axis=0), np.array(sds), levels)
        return paths.table(levels, self.names)


def _root_mean_square(values: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.mean(values**2, axis=-1)))
