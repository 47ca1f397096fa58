"""The curves that ramps add up to, alone or as the gate of a driver."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name
from pyboomss._types import longest_lag
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._paths import Paths
from pyboomss.terms._derived import Product, Ramp
from pyboomss.terms._term import Term


class Curve(NamedTuple):
    driver: Term | None
    state: Term

    @classmethod
    def of(cls, term: Term) -> "Curve | None":
        if isinstance(term, Product):
            return cls(term.of, term.state.of if isinstance(term.state, Ramp) else term.state)
        return cls(None, term.of) if isinstance(term, Ramp) else None


def selected_curves(window: Window, fit: Estimate) -> dict[str, Curve]:
    """By the name of each selected ramp or product, the largest effect first."""
    terms, used = window.setup.candidates.terms, np.flatnonzero(fit.selected)
    used = used[[Curve.of(terms[j]) is not None for j in used.tolist()]] if len(used) else used
    recent = window.recent(used)
    order = np.argsort(-np.abs(fit.params[used + 1]) * recent.std(axis=1), kind="stable")
    return {terms[j].name: curve for j in used[order].tolist() if (curve := Curve.of(terms[j]))}


def shape_table(window: Window, fit: Estimate, name: str | None) -> tuple[pd.DataFrame, str]:
    """By value of the state: the effect, with its intervals. And what it is the effect of."""
    curves, terms = selected_curves(window, fit), window.setup.candidates.terms
    if not curves:
        raise InputError("No ramp or product is selected, so there is no shape to show.")
    curves |= {curve.state.name: curve for curve in curves.values() if curve.driver is None}
    if name is not None and name not in curves:
        raise unknown_name("term", name, curves)
    curve = curves[next(iter(curves)) if name is None else name]
    lead = longest_lag(curve.state.reads)
    series = window.setup.source.as_of(window.cutoff, [curve.state], 0, window.cutoff + 1)
    seen = curve.state.values(series, max(window.start, lead), window.cutoff + 1)
    x, shapes = np.linspace(np.percentile(seen, 0.1), np.percentile(seen, 99.9), 200), {}
    for place, term in enumerate(terms, 1):
        if Curve.of(term) == curve:
            gate = term.state if isinstance(term, Product) else term
            shapes[place] = gate.at(x) if isinstance(gate, Ramp) else x
        elif term == (curve.driver or curve.state):
            shapes[place] = np.ones(len(x)) if curve.driver else x
    draws = fit.draws.columns(np.array(list(shapes))) @ np.array(list(shapes.values()))
    if curve.driver is None:
        draws -= draws.mean(axis=1, keepdims=True)
    history = window.setup.history
    effect = f"Effect of {curve.driver.name}" if curve.driver else f"Effect on {history.names[-1]}"
    table = Paths.of(draws.T).table([50, 95], pd.Index(x, name=curve.state.name))
    transform = history.treatment.transform
    return transform.as_change(table), effect + " (%)" * transform.is_log
