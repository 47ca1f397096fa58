"""Start R and load BoomSpikeSlab, as a program of its own, since a mismatch can abort Python.

It prints what it finds on one marked line, and imports nothing from pyboomss.
"""

import json
import sys

MARK = "pyboomss-fact:"

_ASK_R = """
local({
  version <- function(name) {
    tryCatch(as.character(utils::packageVersion(name)), error = function(condition) "")
  }
  failure <- tryCatch(
    { suppressWarnings(suppressMessages(loadNamespace("BoomSpikeSlab"))); "" },
    error = conditionMessage
  )
  enc2utf8(c(as.character(getRversion()), version("Boom"), version("BoomSpikeSlab"), failure))
}, envir = new.env(parent = baseenv()))
"""


def start_r() -> None:
    """Start R in this process, without the workspace that may be saved in the current folder."""
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded

    embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))
    rinterface.initr()


def ask_running_r() -> dict[str, str]:
    """The versions, and why BoomSpikeSlab does not load. Each is empty where there is none."""
    from rpy2 import rinterface

    answers = rinterface.baseenv["eval"](rinterface.parse(_ASK_R), rinterface.baseenv)
    return dict(zip(("R", "Boom", "BoomSpikeSlab", "load_failure"), answers, strict=True))


def _main() -> None:
    sys.path[:] = json.loads(sys.argv[1])
    try:
        start_r()
        facts = ask_running_r()
    except Exception as error:  # A mismatch raises anything, such as cffi's own ffi.error.
        facts = {"start_failure": f"{type(error).__name__}: {error}"}
    print(f"\n{MARK}{json.dumps(facts)}", flush=True)
    if "R" in facts:
        from rpy2.rinterface_lib import openrlib

        openrlib.rlib.R_CleanTempDir()


if __name__ == "__main__":
    _main()
