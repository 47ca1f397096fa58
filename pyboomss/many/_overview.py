"""What is said of many series, cut to the room that there is."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from pyboomss._checks import quoted
from pyboomss.display._summary import Check, Summary
from pyboomss.many._running import each_with_its_series

_LINES = 40  # of a summary
_NAMED = 3  # series in one sentence
_LIKELY = 0.5


class _Room(NamedTuple):
    rows: int  # of each table
    remarks: int  # failures, and notes
    reasons: bool  # for a check that failed


_OF_A_REPORT = _Room(1000, 8, True)
_OF_A_SUMMARY = (
    _Room(12, 6, True),
    _Room(6, 3, True),
    _Room(6, 2, False),
    _Room(4, 2, False),
    _Room(3, 1, False),
)


class _Pooled(NamedTuple):
    """One kind of check, over all series."""

    check: Check
    reason: str  # in the first series that did not pass, if there is one


@dataclass(frozen=True)
class Overview:
    title: str
    facts: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame]  # whole, with the rows that matter most first
    scores: pd.DataFrame
    checks: pd.DataFrame  # by series and check
    errors: Mapping[Hashable, str]
    notes: Mapping[Hashable, Sequence[str]]
    shared_notes: Sequence[str] = ()

    def brief(self) -> Summary:
        """As much as fits on a screen."""
        for room in _OF_A_SUMMARY:
            summary = self._within(room, _merged(list(self._checks(room))))
            if len(summary.splitlines()) <= _LINES:
                break
        return summary

    def whole(self) -> Summary:
        return self._within(_OF_A_REPORT, list(self._checks(_OF_A_REPORT)))

    @property
    def accuracy(self) -> str:
        trust = _trust(self.scores)
        return f"{trust.check.detail} {trust.reason}".strip()

    def _within(self, room: _Room, checks: list[Check]) -> Summary:
        tables = dict(self.tables)
        if len(self.scores):
            tables["Scores out of sample"] = _score_table(self.scores)
        notes = [*self.shared_notes, *each_with_its_series(self.notes, _NAMED)]
        if len(notes) > room.remarks + 1:
            notes[room.remarks :] = [f"There are {len(notes) - room.remarks:,} more; see notes."]
        failures = [Check(f"Series {name!r}", False, error) for name, error in self.errors.items()]
        if rest := list(self.errors)[room.remarks :]:
            others = f"{quoted(rest, _NAMED)} failed too; see errors."
            failures[room.remarks :] = [Check("Other series", False, others)]
        return Summary(self.title, self.facts, cut(tables, room.rows), failures + checks, notes)

    def _checks(self, room: _Room) -> Iterator[Check]:
        said = ""  # the validation's reason is that of the scores
        for check, reason in self._pooled:
            if room.reasons and reason not in said:
                said += reason
                yield check._replace(detail=f"{check.detail} {reason}")
            else:
                yield check

    @cached_property
    def _pooled(self) -> list[_Pooled]:
        pooled = [_trust(self.scores)] if len(self.scores) else []
        for name, rows in self.checks.groupby(level="check", sort=False):
            pooled.append(_pooled_check(str(name), rows.droplevel("check")))
        return pooled


def cut(
    tables: Mapping[str, pd.DataFrame], rows: int = _OF_A_REPORT.rows
) -> dict[str, pd.DataFrame]:
    shown = {}
    for heading, table in tables.items():
        count = f", {rows:,} of {len(table):,} rows" if len(table) > rows else ""
        shown[heading + count] = table.head(rows)
    return shown


def input_table(chances: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """From inclusion probabilities by series and input."""
    if chances.empty:
        return {}
    is_likely = chances > _LIKELY
    where = [quoted(chances.index[own], _NAMED) or "none" for _, own in is_likely.items()]
    table = pd.DataFrame({"series": is_likely.sum(), "of": chances.count(), "which": where})
    table = table.sort_values("series", ascending=False, kind="stable")
    return {"Where each input probably matters": table}


def _merged(checks: list[Check]) -> list[Check]:
    """Those that every series passed take one line."""
    passed = [check for check in checks if check.passed and "Untested" not in check.detail]
    if len(passed) < 2:
        return checks
    names = ", ".join(check.name for check in passed)
    others = [check for check in checks if check not in passed]
    return [*others, Check("Passed in every series", True, f"{names}.")]


def _pooled_check(name: str, rows: pd.DataFrame) -> _Pooled:
    tested = rows.dropna(subset="passed")
    failing = tested[~tested["passed"].astype(bool)]
    parts, reason = [], ""
    if len(tested):
        parts.append(f"passed in {len(tested) - len(failing):,} of {len(tested):,} series.")
    if ids := failing.index.tolist():
        parts.append(f"Not in {quoted(ids, _NAMED)}.")
        reason = f"In {ids[0]!r}, {failing['detail'].iloc[0]}"
    if untested := rows.index[rows["passed"].isna()].tolist():
        parts.append(f"Untested in {quoted(untested, _NAMED)}.")
    return _Pooled(Check(name, failing.empty if len(tested) else None, " ".join(parts)), reason)


def _trust(scores: pd.DataFrame) -> _Pooled:
    tested, untested = scores.dropna(subset="trusted"), scores[scores["trusted"].isna()]
    untrusted = tested[~tested["trusted"]]
    parts, reasons = [], []
    if len(tested):
        good = len(tested) - len(untrusted)
        parts.append(f"{good:,} of {len(tested):,} series did well enough out of sample.")
    for lead, rows in (("Do not trust", untrusted), ("Untested:", untested)):
        if ids := rows.index.tolist():
            parts.append(f"{lead} {quoted(ids, _NAMED)}.")
            reasons.append(f"In {ids[0]!r}, {rows['reason'].iloc[0]}")
    passed = untrusted.empty if len(tested) else None
    return _Pooled(Check("Held-out scores", passed, " ".join(parts)), " ".join(reasons))


def _score_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Those not to be trusted come first, and the worst of each kind."""
    shown = scores.drop(columns=["reason", "rmse_historical_mean"], errors="ignore")
    for score, is_rising in (("nse", True), ("rmse_ratio", False), ("trusted", True)):
        if score in shown:
            shown = shown.sort_values(score, ascending=is_rising, kind="stable")
    words = shown["trusted"].map({True: "yes", False: "NO"}).fillna("untested")
    return shown.assign(trusted=words)
