"""The posterior of a multinomial logit within one model, and its derivatives.

An *entry* is a column that adds to the score of one class, against the first class's score of zero.
A subject's coefficient has one entry. That of a choice has one for each class but the first.
"""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray


class Entries(NamedTuple):
    values: FloatArray  # entries x rows
    classes: IntArray  # by entry, counted from the second class
    coefficients: IntArray  # by entry
    totals: FloatArray  # by coefficient: the sum of its entries in the classes that were chosen
    other_classes: int

    @classmethod
    def of(cls, subject: FloatArray, choice: FloatArray, chosen: IntArray) -> "Entries":
        """`subject` is rows x columns, and `choice` rows x classes x columns."""
        others, own, shared = choice.shape[1] - 1, subject.shape[1], choice.shape[2]
        against_first = (choice[:, 1:] - choice[:, :1]).transpose(2, 1, 0)
        values = np.r_[np.tile(subject.T, (others, 1)), against_first.reshape(-1, len(chosen))]
        classes = np.r_[np.arange(others).repeat(own), np.tile(np.arange(others), shared)]
        coefficients = np.r_[
            np.arange(others * own), others * own + np.arange(shared).repeat(others)
        ]
        sums = (values * (chosen == classes[:, None] + 1)).sum(axis=1)
        totals = np.bincount(coefficients, sums).astype(float)
        return cls(np.ascontiguousarray(values), classes, coefficients, totals, others)


class IndependentSlab(NamedTuple):
    mean: FloatArray
    precision: FloatArray
    log_odds: FloatArray  # of inclusion; infinite for a column that is forced in or out

    def constants(self) -> FloatArray:
        """By column: what its inclusion adds to the log density at the slab's mean."""
        return np.nan_to_num(self.log_odds, posinf=0, neginf=0) + np.log(self.precision) / 2


class ModelDensity:
    """The log posterior density of a model's coefficients, on a scale that all models share."""

    def __init__(self, entries: Entries, slab: IndependentSlab, included: BoolArray) -> None:
        members = np.flatnonzero(included)
        own = np.flatnonzero(included[entries.coefficients])
        self.values, self.classes = entries.values[own], entries.classes[own]
        self.totals = entries.totals[members]
        self.mean, self.precision = slab.mean[members], slab.precision[members]
        self.in_class = (self.classes == np.arange(entries.other_classes)[:, None]).astype(float)
        # From coefficients to their entries, unless each has just one.
        self.ties: FloatArray | None = None
        if len(own) > len(members):
            self.ties = (entries.coefficients[own, None] == members).astype(float)

    def at(self, beta: FloatArray) -> tuple[float, FloatArray]:
        """The density, without the slab's constants; and the chances of the classes, by row."""
        by_entry = beta if self.ties is None else self.ties @ beta
        scores = (self.in_class * by_entry) @ self.values
        top = scores.max(axis=0, initial=0.0)
        scores -= top
        chances = np.exp(scores, out=scores)
        sums = chances.sum(axis=0) + np.exp(-top)
        chances /= sums
        away = beta - self.mean
        likelihood = self.totals @ beta - (np.log(sums) + top).sum()
        return likelihood - (self.precision * away) @ away / 2, chances

    def gradient(self, beta: FloatArray, chances: FloatArray) -> FloatArray:
        expected = (self.values @ chances.T * self.in_class.T).sum(axis=1)
        if self.ties is not None:
            expected = expected @ self.ties
        return self.totals - expected - self.precision * (beta - self.mean)

    def curvature(self, chances: FloatArray) -> FloatArray:
        """The negative of the second derivatives."""
        weighted = self.values * chances[self.classes]
        matrix = weighted @ self.values.T
        matrix *= self.classes == self.classes[:, None]
        matrix -= weighted @ weighted.T
        if self.ties is not None:
            matrix = self.ties.T @ matrix @ self.ties
        matrix.flat[:: len(matrix) + 1] += self.precision
        return matrix
