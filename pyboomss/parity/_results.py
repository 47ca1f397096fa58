"""What `compare_backends` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from pyboomss import plots
from pyboomss._result import SampledResult
from pyboomss._signatures import described_plot
from pyboomss.display._summary import Check, Summary
from pyboomss.parity._judgement import verdict_of
from pyboomss.samplers._settings import Settings
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = {"r": "R", "numpy": "NumPy"}
_COLUMNS = ("r", "numpy", "exact", "difference", "mcse", "tolerance", "differs")
_SHOWN = 15
_MEANINGS = {
    "agree": "no difference goes beyond Monte Carlo error.",
    "disagree": "the backends differ by more than Monte Carlo error explains.",
    "undecided": "the chains of a backend do not agree among themselves. Raise niter.",
}


@stored("ComparedStage")
@dataclass(frozen=True)
class Stage:
    """One regression on both backends."""

    name: str  # empty where it is the only one
    nobs: int
    judged: pd.DataFrame  # the rows of `judge`, by name, with the kind of each in "quantity"
    thins: tuple[int, int]  # R's and NumPy's

    def off(self) -> list[str]:
        return [s for s in _SIDES if "exact" in self.judged and self.judged[f"{s}_off"].any()]

    def checks(self) -> list[Check]:
        checks = [*map(self._chains_check, _SIDES), self._difference_check()]
        if "exact" in self.judged:
            checks += map(self._referee_check, _SIDES)
        lead = f"{self.name}, " if self.name else ""
        return [check._replace(name=lead + check.name) for check in checks]

    def _chains_check(self, side: str) -> Check:
        rows, apart = self.judged, f"{side}_apart"
        unsettled = rows[rows[f"{side}_unsettled"]]
        suspects = unsettled if len(unsettled) else rows
        inclusion = suspects[suspects["quantity"] == "inclusion"]
        worst = _largest(inclusion, inclusion[apart]) if len(inclusion) else suspects.iloc[0]
        detail = f"they are up to {worst[apart]:.2g} apart, in {_described(worst)}."
        return Check(f"{_SIDES[side]}'s chains agree", unsettled.empty, detail)

    def _difference_check(self) -> Check:
        rows = self.judged
        worst = _largest(rows, rows["difference"].abs() / rows["tolerance"])
        detail = (
            f"{rows['differs'].sum():,} of {len(rows):,} quantities differ beyond chance. The most "
            f"doubtful is {_described(worst)}: {worst['r']:.4g} in R and {worst['numpy']:.4g} in "
            f"NumPy, where chance explains a difference of {worst['tolerance']:.2g}."
        )
        return Check("R matches NumPy", not rows["differs"].any(), detail)

    def _referee_check(self, side: str) -> Check:
        off = self.judged[self.judged[f"{side}_off"]]
        detail = "within Monte Carlo error of the exact posterior."
        if len(off):
            worst = _largest(off, (off[side] - off["exact"]).abs() / off["tolerance"])
            detail = (
                f"{_SIDES[side]} is off: {_described(worst)} is {worst[side]:.4g}, "
                f"and should be {worst['exact']:.4g}."
            )
        return Check(f"{_SIDES[side]} matches enumeration", off.empty, detail)


@stored("BackendComparison")
@dataclass(frozen=True, repr=False, eq=False)
class BackendComparison(SampledResult):
    """R against NumPy on the same data.

    Each table has both estimates, the exact value where enumeration gives it, NumPy's less R's,
    the Monte Carlo standard error of that, the largest difference that chance explains, and
    whether the difference is larger.
    """

    _response: str
    _stages: list[Stage]
    _settings: Settings
    _notes: list[str]
    _versions: dict[str, str]

    @property
    def verdict(self) -> str:
        """One of "agree", "disagree" and "undecided", where a side's own chains do not agree."""
        verdicts = {verdict_of(stage.judged) for stage in self._stages}
        return next(v for v in ("disagree", "undecided", "agree") if v in verdicts)

    @property
    def agree(self) -> bool:
        """Whether the verdict is "agree"."""
        return self.verdict == "agree"

    @property
    def off(self) -> list[str]:
        """The backends that exact enumeration, where it could run, shows to be off."""
        return [side for side in _SIDES if any(side in stage.off() for stage in self._stages)]

    @property
    def table(self) -> pd.DataFrame:
        """Inclusion probabilities by column; the forecaster's error lags come last."""
        return self._table("inclusion")

    @property
    def coefficients(self) -> pd.DataFrame:
        """Posterior means by column, zeros counted."""
        return self._table("mean")

    @property
    def noise(self) -> pd.DataFrame:
        """Posterior means of sigma and, for Student errors, of the tail thickness; if any."""
        return self._table("noise")

    @property
    def notes(self) -> list[str]:
        """What was filled or left out, and what limits the comparison."""
        return list(self._notes)

    @described_plot
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw R's inclusion probabilities against NumPy's."""
        return plots.backends(self.table, ax)

    def _summarize(self) -> Summary:
        settings, table = self._settings, self.table
        facts = {"Verdict": f"{self.verdict}: {_MEANINGS[self.verdict]}"}
        for stage in self._stages:
            columns = (stage.judged["quantity"] == "inclusion").sum()
            alone = f": {verdict_of(stage.judged)}" if len(self._stages) > 1 else ""
            facts[stage.name or "Data"] = f"{stage.nobs:,} rows, {columns:,} columns{alone}"
        thin = max(max(stage.thins) for stage in self._stages)
        facts["Sampling"] = (
            f"{settings.chains} chains of {'up to ' * (thin > 1)}{settings.niter * thin:,} "
            f"iterations on each backend; seed {settings.seed}"
        )
        facts["Versions"] = ", ".join(f"{name} {v}" for name, v in self._versions.items())
        heading = "Inclusion probabilities"
        if len(table) > _SHOWN:
            heading += f" (the {_SHOWN} of {len(table):,} that differ most)"
            table = table.sort_values("difference", key=abs, ascending=False).head(_SHOWN)
        tables = {heading: table.round(4)} | ({"Noise": self.noise} if len(self.noise) else {})
        title = f"R against NumPy for {self._response}"
        return Summary(title, facts, tables, self._checks(), self.notes)

    def _checks(self) -> list[Check]:
        return [check for stage in self._stages for check in stage.checks()]

    def _table(self, quantity: str) -> pd.DataFrame:
        parts = []
        for stage in self._stages:
            rows = stage.judged[stage.judged["quantity"] == quantity]
            if quantity == "noise" and len(self._stages) > 1:
                rows = rows.set_axis([f"{name} ({stage.name.lower()})" for name in rows.index])
            parts.append(rows[[name for name in _COLUMNS if name in rows]])
        table = pd.concat(parts)
        return table[[name for name in _COLUMNS if name in table]]


def _largest(rows: pd.DataFrame, by: pd.Series) -> pd.Series:
    return rows.iloc[by.fillna(0).to_numpy().argmax()]


def _described(row: pd.Series) -> str:
    what = {"inclusion": "inclusion probability", "mean": "coefficient", "noise": "mean"}
    return f"the {what[row['quantity']]} of {row.name!r}"
