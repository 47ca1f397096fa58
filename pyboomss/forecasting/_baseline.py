"""The value against which an input is measured, where the user names none."""

from pyboomss.design._setup import Setup
from pyboomss.series._gaps import gap_runs

# Dry spells do not make rain something that can be switched off.
# It must have been zero for half a year; or, where the steps know no year, for this share of them.
_SHARE_OFF, _FEWEST_STEPS = 0.05, 5


def can_be_off(setup: Setup, name: str) -> bool:
    """Whether it has a sign, or was once zero for long, as a pump or a dummy is."""
    if name in setup.signs:
        return True
    history = setup.history
    if name not in history.names[:-1]:
        return False
    series = history.position[name]
    values = history.values[series, history.begins[series] : history.last + 1]
    starts, stops = gap_runs(values != 0)
    longest = int((stops - starts).max(initial=0))
    is_dummy = set(values.tolist()) == {0.0, 1.0}
    a_year = max(history.cycles, default=0) if history.calendar.kind != "fixed" else 0
    return is_dummy or longest > max(a_year / 2 or _SHARE_OFF * len(values), _FEWEST_STEPS)


def usual_value(setup: Setup, name: str) -> float:
    """Zero for an input that can be off, and else its mean beside the readings."""
    history = setup.history
    if can_be_off(setup, name):
        return 0.0
    return float(history.values[history.position[name], history.span].mean())
