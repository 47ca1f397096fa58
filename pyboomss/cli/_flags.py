"""Messages in the command line's own words: flags, where Python has keywords."""

import re

from pyboomss.cli import _options as options

_GROUPS = (options.FORECAST, options.BACKTEST, options.REGRESSION, options.JOB)
_FLAGS = {
    str(each.name): each.opts[0] for group in _GROUPS for each in group if each.name != "files"
}
_WORDS = {
    "known=[]": "--known none",
    "ignore=[]": "--ignore none",
    "refit=False": "--refit never",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "auto=True": "--auto",
    "pool=True": "--pool",
    "totals=True": "--totals",
    "overwrite=True": "--overwrite",
    "freq=None": "--freq none",
}
# The other keywords are plain English too, and count only before an equals sign.
_NEVER_ENGLISH = "|".join([*(name for name in _FLAGS if "_" in name), "freq", "niter", "exog"])
_ANY = "|".join(_FLAGS)
_VALUE = r"'[^']*'|-?\d+(?:\.\d+)?|None|True|False|\[[^\]]*\]"
_PIECE = re.compile(
    rf"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""  # a user's name stays as it is
    rf"|(?P<twin> \(--[^)]*\))"
    rf"|(?<![\w./-])(?P<set>{_ANY})=(?P<value>{_VALUE})?"
    rf"|(?<![\w./-])(?P<bare>(?:{_NEVER_ENGLISH})(?![\w/-]|\.\w)"
    rf"|^(?:{_ANY})(?= must|:| applies| needs))"
)
_OR_PRIOR = re.compile(r", or prior=pb\.\w+\(\)")  # no flag takes a whole prior


def with_flags(message: str) -> str:
    message = _OR_PRIOR.sub("", message.replace("AutoSpikeSlabAR (--auto)", "--auto"))
    return _PIECE.sub(_translated, message)


def _translated(piece: re.Match[str]) -> str:
    if piece["twin"]:
        return ""
    if piece["bare"]:
        return _FLAGS[piece["bare"]]
    if not piece["set"]:
        return piece[0]
    value = re.sub(r"['\[\]]|(?<=,) ", "", piece["value"] or "")
    value = f"'{value}'" if " " in value else value
    return _WORDS.get(piece[0], f"{_FLAGS[piece['set']]} {value}".strip())
