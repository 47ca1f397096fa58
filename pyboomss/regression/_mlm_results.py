"""What `mlm_spike` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from pyboomss import plots
from pyboomss._checks import unknown_name
from pyboomss._limits import check_draws
from pyboomss._signatures import described, described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display import _views
from pyboomss.display._sections import Chart, class_charts
from pyboomss.display.plots._regression import confusion
from pyboomss.regression._base import AT_ONCE
from pyboomss.regression._choice_inputs import ChoiceMatrix
from pyboomss.regression._deviance import DevianceResult, calibration_table
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("MlmSpikeResults")
@dataclass(frozen=True, repr=False, eq=False)
class MlmSpikeResults(DevianceResult):
    """A fitted multinomial logit. Draws are those after burn-in, one chain after another.

    The coefficients are in R's order: the subject's for each class but the first, named as in
    "income:car", and then those of the choices.
    """

    @property
    def family(self) -> str:
        """Always "multinomial"."""
        return self._settings.family.name

    @property
    def classes(self) -> tuple[Any, ...]:
        """In order. The others are measured against the first."""
        return self._matrix.classes or ()

    @property
    def response(self) -> pd.Series:
        """The class of each row fitted."""
        chosen = pd.Categorical.from_codes(self._matrix.y.astype(int), self.classes)
        return pd.Series(chosen, self._matrix.index, name=self._matrix.response)

    @property
    def log_likelihood(self) -> pd.Series:
        """By draw."""
        return pd.Series(self._in_sample[0], name="log_likelihood", copy=True)

    @property
    def null_log_likelihood(self) -> float:
        """That of the classes' shares alone."""
        counts = self._chosen.sum(axis=0)
        return float(counts @ np.log(counts / self.nobs))

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The probability of each class in the rows fitted."""
        return pd.DataFrame(self._in_sample[1], self._matrix.index, self.classes, copy=True)

    @property
    def resid(self) -> pd.DataFrame:
        """1 for the class that was chosen and 0 for the others, less `fittedvalues`."""
        return self._chosen - self.fittedvalues

    @property
    def confusion(self) -> pd.DataFrame:
        """In sample: how many rows of each class have each class as their likeliest."""
        likeliest = np.eye(len(self.classes), dtype=int)[self._in_sample[1].argmax(axis=1)]
        actual, predicted = (pd.Index(self.classes, name=name) for name in ("actual", "likeliest"))
        return pd.DataFrame(self._chosen.T @ likeliest, actual, predicted)

    def predict(self, X_new: Data | None = None) -> pd.DataFrame:
        """The posterior mean of each class's probability.

        Parameters
        ----------
        X_new : table or array, optional
            New rows, with any columns of the choices; by default those fitted.

        Returns
        -------
        DataFrame
            Rows x classes.
        """
        if X_new is None:
            return self.fittedvalues
        index, subject, choice = self._rows(X_new)
        total = np.zeros(choice.shape[:2])
        for log_chances in self._log_chances(subject, choice):
            total += np.exp(log_chances).sum(axis=0)
        return pd.DataFrame(total / len(self._draws.values), index, self.classes)

    @described()
    def predict_draws(self, X_new: Data | None = None) -> pd.DataFrame:
        """Draws of what `predict` averages.

        Returns
        -------
        DataFrame
            By class and row, with a column for each draw. `.loc[name]` is one class's.
        """
        index, subject, choice = self._rows(X_new)
        count = len(self._draws.values)
        check_draws(count, len(index) * len(self.classes))
        chances = np.exp(np.concatenate([*self._log_chances(subject, choice)]))
        by_class = {
            name: pd.DataFrame(chances[:, :, k].T, index) for k, name in enumerate(self.classes)
        }
        return pd.concat(by_class, names=["class"])

    def calibration(self, groups: int = 10, of: Any = None) -> pd.DataFrame:
        """Predicted beside observed shares, in sample, grouped by the fitted probability.

        Parameters
        ----------
        groups : int
            How many, of equal size.
        of : optional
            One class; by default the probabilities of all are pooled.

        Returns
        -------
        DataFrame
            By group: its rows, predicted, observed, and the margin that chance allows at 95%.
        """
        if of is not None and of not in self.classes:
            raise unknown_name("Among the classes", of, self.classes)
        shown = slice(None) if of is None else self.classes.index(of)
        fitted, observed = self._in_sample[1][:, shown].ravel(), self._chosen[:, shown].ravel()
        return calibration_table(fitted, fitted, observed, fitted * (1 - fitted), groups)

    @described_plot
    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top, threshold), "coefficients" (top, scaled), "calibration" (groups, of),
        "fit" (each class's mean probabilities), "size".
        """

        def calibration(ax: "Axes | None", groups: int = 10, of: Any = None) -> "Axes":
            return plots.calibration(self.calibration(groups, of), ax, name="probability")

        kinds: _views.Kinds = {
            "calibration": lambda: calibration,
            "fit": lambda: partial(confusion, self._mean_chances()),
        }
        return _views.draw(self._plot_kinds(kinds), kind, ax, options)

    @property
    def _choices(self) -> ChoiceMatrix:
        assert isinstance(self._matrix, ChoiceMatrix)
        return self._matrix

    @property
    def _chosen(self) -> FloatArray:
        return np.eye(len(self.classes), dtype=int)[self._matrix.y.astype(int)]

    @cached_property
    def _in_sample(self) -> tuple[FloatArray, FloatArray]:
        """The log likelihood of each draw, and the mean probabilities."""
        chosen, by_draw, total = self._chosen, [], np.zeros(self._chosen.shape)
        for log_chances in self._log_chances(self._matrix.X, self._choices.choice):
            by_draw.append(log_chances[:, chosen == 1].sum(axis=1))
            total += np.exp(log_chances).sum(axis=0)
        return np.concatenate(by_draw), total / len(self._draws.values)

    def _rows(self, X_new: Data | None) -> tuple[pd.Index, FloatArray, FloatArray]:
        index, subject = self._predictors(X_new)
        if X_new is None:
            return index, subject, self._choices.choice
        return index, subject, self._choices.choices_for_new(X_new, len(index))

    def _log_chances(self, subject: FloatArray, choice: FloatArray) -> Iterator[FloatArray]:
        """Draws x rows x classes, a few draws at a time."""
        rows, classes, _ = choice.shape
        own, count = (classes - 1) * subject.shape[1], max(AT_ONCE // max(rows * classes, 1), 1)
        for start in range(0, len(self._draws.values), count):
            beta = self._draws.spread_out(self._draws.values[start : start + count])
            scores = np.tensordot(beta[:, own:], choice, axes=(1, 2))
            by_class = beta[:, :own].reshape(len(beta), classes - 1, subject.shape[1])
            scores[:, :, 1:] += subject @ by_class.transpose(0, 2, 1)
            yield log_softmax(scores, axis=2)

    def _mean_chances(self) -> pd.DataFrame:
        return self.fittedvalues.groupby(self.response.array, observed=False).mean()

    def _column_sds(self) -> pd.Series:
        own = np.tile(self._matrix.X.std(axis=0, ddof=1), len(self.classes) - 1)
        shared = self._choices.choice.std(axis=(0, 1), ddof=1)
        sds = pd.Series(np.r_[own, shared], self._matrix.coefficient_names)
        return sds[sds > 0]

    @property
    def _kind(self) -> str:
        return "multinomial logit"

    def _facts(self) -> dict[str, str]:
        right = np.trace(self.confusion) / self.nobs
        return {
            "Classes": f"{len(self.classes)}, measured against {self.classes[0]!r}",
            **super()._facts(),
            "Likeliest class": f"right in {right:.0%} of the rows fitted",
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Rows by their class (down) and their likeliest class (across)": self.confusion}

    def _charts(self) -> list[Chart]:
        return class_charts(self.plot, len(self._matrix.coefficient_names))
