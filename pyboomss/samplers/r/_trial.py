"""Start R and load BoomSpikeSlab, as a program of its own, since a mismatch can abort Python.

It prints what it finds on one marked line, and until then imports nothing from pyboomss. Its modes:

- "mirror" first loads the libraries that its parent has loaded, as they may clash with R's.
- "bare" starts R first.
- "serve" does so too, and then works for its parent: see `_helper`.
"""

import atexit
import ctypes
import json
import os
import pickle
import re
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, Literal

Mode = Literal["mirror", "bare", "serve"]
_MARK = "pyboomss-fact:"
_UNDECODED = re.compile("[\udc80-\udcff]")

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


def import_rpy2() -> None:
    with _plain_environment():
        import rpy2.rinterface  # noqa: F401


def start_r() -> None:
    """Start R in this process: quietly, and without any workspace saved in the current folder."""
    import_rpy2()
    from rpy2 import rinterface
    from rpy2.rinterface_lib import callbacks, embedded

    embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))
    with ExitStack() as restore:
        for name in ("consolewrite_print", "consolewrite_warnerror"):
            restore.enter_context(callbacks.obj_in_module(callbacks, name, lambda text: None))
        if ask := getattr(rinterface, "_getrenvvars", None):
            plainly = _plain_environment()(ask)
            restore.enter_context(callbacks.obj_in_module(rinterface, "_getrenvvars", plainly))
        handler = signal.getsignal(signal.SIGINT)
        if handler is not None and threading.current_thread() is threading.main_thread():
            restore.callback(signal.signal, signal.SIGINT, handler)
        # R runs the profile before rpy2 takes its console, and stdout may be meant for a program.
        with suppress(OSError):
            restore.callback(os.close, stdout := os.dup(1))
            restore.callback(os.dup2, stdout, 1)
            os.dup2(2, 1)
        rinterface.initr()
    # rpy2 3.6 would end R at every exit, and a forked child's would delete its parent's files.
    atexit.unregister(rinterface.endr)


@contextmanager
def _plain_environment() -> Iterator[None]:
    """rpy2 parses what Rscript prints, so nothing else may be printed, and all must be text."""
    changes: dict[str, str | None] = {"R_PROFILE": os.devnull, "R_PROFILE_USER": os.devnull}
    changes |= {name: None for name, value in os.environ.items() if _UNDECODED.search(name + value)}
    # Once rpy2 has read R_HOME, it only makes R warn of any other spelling than its own.
    if "rpy2.rinterface_lib.openrlib" in sys.modules:
        changes["R_HOME"] = None
    before = {name: os.environ.get(name) for name in changes}
    try:
        _set_variables(changes)
        yield
    finally:
        _set_variables(before)


def _set_variables(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def ask_running_r() -> dict[str, str]:
    """The versions, and why BoomSpikeSlab does not load. Each is empty where there is none."""
    from rpy2 import rinterface

    answers = rinterface.baseenv["eval"](rinterface.parse(_ASK_R), rinterface.baseenv)
    return dict(zip(("R", "Boom", "BoomSpikeSlab", "load_failure"), answers, strict=True))


def command(mode: Mode) -> list[str]:
    libraries = _loaded_libraries() if mode == "mirror" else []
    return [sys.executable, "-P", __file__, mode, json.dumps(list(map(str, sys.path))), *libraries]


def facts_among(lines: Iterable[str]) -> dict[str, str] | None:
    """What the program found, from the lines that it prints."""
    for line in lines:
        if line.startswith(_MARK):
            return dict(json.loads(line.removeprefix(_MARK)))
    return None


def failure_in(facts: dict[str, str]) -> str:
    return facts.get("start_failure") or facts["load_failure"]


def _loaded_libraries() -> list[str]:
    """On Linux: the shared libraries of this process, roughly in the order of their loading.

    Those inside wheels are left out, as they are renamed so as not to clash.
    """
    try:
        with open("/proc/self/maps", errors="surrogateescape") as maps:
            paths = re.findall(r"(/.*/lib[^/\n]*\.so[.\d]*)$", maps.read(), re.M)
    except OSError:
        return []
    return [path for path in dict.fromkeys(reversed(paths)) if "site-packages" not in path]


def _load_as_parent(libraries: list[str]) -> None:
    for path in libraries:
        with suppress(OSError):  # Some load only as part of another.
            ctypes.CDLL(path)
    import numpy  # noqa: F401


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop a chain, and its child is given to another."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _serve(answers: BinaryIO) -> None:
    """Run each task that comes in, until the parent closes the pipe or asks for an end."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    while True:
        try:
            task = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer = pickle.dumps((task(), None))
        except Exception as error:
            answer = pickle.dumps((None, error))
        answers.write(answer)
        answers.flush()


def _main() -> None:
    _, mode, path, *libraries = sys.argv
    sys.path[:] = json.loads(path)
    # Nothing that R or a package prints may get between the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        if mode == "mirror":
            _load_as_parent(libraries)
        start_r()
        facts = ask_running_r()
    except Exception as error:  # A mismatch raises anything, such as cffi's own ffi.error.
        facts = {"start_failure": f"{type(error).__name__}: {error}"}
    answers.write(f"\n{_MARK}{json.dumps(facts)}\n".encode())
    answers.flush()
    if "R" in facts:
        from rpy2.rinterface_lib import openrlib

        atexit.register(openrlib.rlib.R_CleanTempDir)
        if mode == "serve":
            _serve(answers)


if __name__ == "__main__":
    _main()
