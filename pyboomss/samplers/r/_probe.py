"""Whether R, rpy2 and BoomSpikeSlab work here, and if not, what mends them."""

import hashlib
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata, util
from pathlib import Path

from pyboomss._version import __version__
from pyboomss.samplers.r import _trial

_TRIAL_SECONDS = 120
_HANDOVER = "PYBOOMSS_R_PROBED"
_LIBRARY_TROUBLE = re.compile("OSError|load library|shared object|symbol|aborted")
_SETTINGS = re.compile(
    r"R_(HOME|LIBS.*|PROFILE.*|ENVIRON.*)|RPY2_.*|(LD_LIBRARY_|PYTHON)?PATH|HOME"
)
OLDEST_BOOMSPIKESLAB = "1.2.6"
_OLDEST_CURRENT_R = (4, 5)  # What the current rpy2 and Boom are made for.
_OLD_LIBRARY = re.compile(
    r"(lib[^/\s]+\.so\.\d+)[.\d]*: version `.*' not found \(required by (.+?)\)"
)


@dataclass(frozen=True)
class RStatus:
    """The state of the R backend. `intended` marks one that was set up, but is broken."""

    works: bool
    problem: str | None = None
    remedy: str | None = None
    intended: bool = False
    versions: dict[str, str] = field(default_factory=dict)
    clash: str = ""  # why R cannot start in this process, if it works only in one of its own


_lock = threading.Lock()
_status: RStatus | None = None


def probe() -> RStatus:
    """The state of the R backend, found once per process and without starting R in this one."""
    global _status
    with _lock:
        if _status is None:
            _status = _inherited() or _examine()
            hand_to_workers()
        return _status


def note_failed_start(tried: RStatus, failure: str) -> None:
    """R passed its trial and yet did not start, as when a library was loaded in between."""
    global _status
    with _lock:
        if _status is not tried:
            return  # Another thread has been here.
        if tried.clash:
            _status = _failed_start(tried.versions, failure)
        else:
            _status = replace(tried, clash=_one_line(failure))


def doctor_report() -> str:
    """The versions, and what is wrong with the R backend and how to mend it."""
    # The trial mirrors this process, which must then hold what that of a fit would.
    import pandas  # noqa: F401
    import scipy.linalg  # noqa: F401

    status = probe()
    versions = {"Python": platform.python_version(), "pyboomss": __version__}
    versions |= {name: _installed(name) for name in ("numpy", "pandas", "numba")}
    versions |= {
        name: status.versions.get(name, "") for name in ("R", "rpy2", "Boom", "BoomSpikeSlab")
    }
    # Only a running R can say which packages it has.
    unknown = () if status.versions.get("R") and _r_answered(status) else ("Boom", "BoomSpikeSlab")
    lines = [
        f"{name:<15}{version or ('not checked' if name in unknown else 'not found')}"
        for name, version in versions.items()
    ]
    if status.clash:
        lines += [
            "",
            f"R does not load beside this Python's libraries ({status.clash}).",
            "So it runs in a process of its own, and gives the same draws. To run it in this one,",
            "install pyboomss into the Python of R's own conda environment.",
        ]
    if status.works:
        return "\n".join([*lines, "", "The R backend works."])
    return "\n".join(
        [
            *lines,
            "",
            f"The R backend cannot run: {status.problem}",
            f"To mend it: {status.remedy}",
            "The NumPy backend needs no R, and works as it is.",
        ]
    )


def hand_to_workers() -> None:
    """Spare this process's own children the trial, as long as their settings equal ours."""
    if _status is not None and _status.works:
        handed = [_fingerprint(os.getpid()), _status.versions, _status.clash]
        os.environ[_HANDOVER] = json.dumps(handed)


def _inherited() -> RStatus | None:
    try:
        fingerprint, versions, clash = json.loads(os.environ[_HANDOVER])
        if fingerprint == _fingerprint(os.getppid()):
            return RStatus(works=True, versions=dict(versions), clash=str(clash))
    except (KeyError, TypeError, ValueError):
        pass
    return None


def _fingerprint(parent: int) -> str:
    settings = sorted(item for item in os.environ.items() if _SETTINGS.fullmatch(item[0]))
    # The folder counts because R reads its .Rprofile and .Renviron.
    folder = os.stat(os.curdir).st_ino
    return hashlib.sha256(ascii([parent, sys.executable, folder, settings]).encode()).hexdigest()


def _examine() -> RStatus:
    has_rpy2 = _has_rpy2()
    versions = {"rpy2": _installed("rpy2") if has_rpy2 else ""}

    def broken(problem: str, remedy: str) -> RStatus:
        # R is on many machines for other reasons; rpy2 is there only to be used.
        known = {name: version for name, version in versions.items() if version}
        return RStatus(False, problem, remedy, intended=has_rpy2, versions=known)

    clash = ""
    facts = _ask_r_in_this_process()
    if facts is None:
        home = os.environ.get("R_HOME")
        if home and not _is_r_home(Path(home)):
            unset = "set R_HOME=" if os.name == "nt" else "unset R_HOME"
            return broken(f"R_HOME is {home!r}, where there is no R.", unset)
        if not (home or shutil.which("R") or _home_in_registry() or (os.name == "nt" and has_rpy2)):
            return broken("R was not found: it is not on PATH, and R_HOME is not set.", get_r())
        versions["R"] = _r_version_on_disk()
        if not has_rpy2:
            remedy = pip("install", rpy2_for(versions["R"]))
            return broken("rpy2 is not installed.", remedy)
        facts = _run_trial("mirror")
        if _LIBRARY_TROUBLE.search(failure := _trial.failure_in(facts)):
            clash = _one_line(failure)
            facts = _run_trial("bare")
    if "start_failure" in facts:
        return _failed_start(versions, facts["start_failure"])

    versions |= {name: facts[name] for name in ("R", "Boom", "BoomSpikeSlab")}
    found, remedy = versions["BoomSpikeSlab"], get_boomspikeslab(versions["R"])
    if not found:
        return broken("BoomSpikeSlab is not installed in R.", remedy)
    if version_numbers(found) < version_numbers(OLDEST_BOOMSPIKESLAB):
        return broken(
            f"BoomSpikeSlab {found} is too old; {OLDEST_BOOMSPIKESLAB} is needed.", remedy
        )
    if facts["load_failure"]:
        cause = _one_line(facts["load_failure"])
        return broken(f"BoomSpikeSlab {found} does not load ({cause}).", remedy)
    return RStatus(works=True, versions=versions, clash=clash)


def _failed_start(versions: dict[str, str], failure: str) -> RStatus:
    rpy2, r = (f"{name} {versions.get(name, '')}".strip() for name in ("rpy2", "R"))
    cause, remedy = for_failed_start(failure, versions.get("R", ""))
    problem = f"{rpy2} cannot start {r} ({_one_line(failure)}).{cause}"
    known = {name: version for name, version in versions.items() if version}
    return RStatus(False, problem, remedy, intended=True, versions=known)


def _r_answered(status: RStatus) -> bool:
    return status.works or str(status.problem).startswith("BoomSpikeSlab")


def _ask_r_in_this_process() -> dict[str, str] | None:
    """If the user has started R already, that R counts: it may have library paths of its own."""
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    if embedded is None or not embedded.isinitialized():
        return None
    with embedded.openrlib.rlock:
        return _trial.ask_running_r()


def _run_trial(mode: _trial.Mode) -> dict[str, str]:
    try:
        trial = subprocess.run(
            _trial.command(mode),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_TRIAL_SECONDS,
            start_new_session=True,  # Or Ctrl-C in the terminal would pass for a broken R.
        )
    except subprocess.TimeoutExpired:
        return {"start_failure": f"no answer within {_TRIAL_SECONDS} seconds"}
    except OSError as error:
        return {"start_failure": str(error)}
    facts = _trial.facts_among(trial.stdout.splitlines())
    if facts is not None and trial.returncode == 0:
        return facts
    last_words = trial.stderr.strip().splitlines()[-1:]
    return {"start_failure": ": ".join([f"it aborted with status {trial.returncode}", *last_words])}


def _has_rpy2() -> bool:
    return sys.modules.get("rpy2") is not None or util.find_spec("rpy2") is not None


def _installed(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def _is_r_home(folder: Path) -> bool:
    return os.path.isdir(folder / "bin") and os.path.isdir(folder / "library" / "base")


def _home_in_registry() -> str:
    """Where R's installer for Windows, which leaves PATH alone, says that it put R."""
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, r"Software\R-core\R") as key:
                return str(winreg.QueryValueEx(key, "InstallPath")[0])
    return ""


def _r_version_on_disk() -> str:
    """R's version from its files, which is quicker than asking it. Empty if they do not say."""
    try:
        home = os.environ.get("R_HOME") or (not shutil.which("R") and _home_in_registry())
        if home:
            homes = [Path(home)]
        else:
            launcher = Path(shutil.which("R") or "R").resolve()
            named = re.findall(r'^R_HOME_DIR="?([^"\n]+)', launcher.read_text("latin-1"), re.M)
            homes = [*map(Path, named), *launcher.parents]
        base = next(filter(_is_r_home, homes)) / "library" / "base" / "DESCRIPTION"
        return re.findall(r"^Version: *(\S+)", base.read_text("latin-1"), re.M)[0]
    except (OSError, StopIteration, IndexError):
        return ""


def _one_line(text: str) -> str:
    return " ".join(text.split())[:300]


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    # The thread that held the lock does not exist in a forked child.
    os.register_at_fork(after_in_child=_renew_lock)


def version_numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)))


def _is_legacy(r_version: str) -> bool:
    return bool(r_version) and version_numbers(r_version) < _OLDEST_CURRENT_R


def rpy2_for(r_version: str) -> str:
    return '"rpy2==3.5.17"' if _is_legacy(r_version) else '"rpy2>=3.6"'


def pip(*words: str) -> str:
    quote = (lambda path: f'"{path}"') if os.name == "nt" else shlex.quote
    return " ".join([quote(sys.executable), "-m pip", *words])


def get_r() -> str:
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        # conda-forge has no BoomSpikeSlab for any other.
        return (
            "install R from CRAN or from your system's packages, and then run "
            'install.packages("BoomSpikeSlab") in it; or set R_HOME to the folder that holds your R'
        )
    return (
        "in a clone of pyboomss, run `conda env create -f environment.yml`, which brings R and "
        "BoomSpikeSlab ready built; or set R_HOME to the folder that holds your R"
    )


def get_boomspikeslab(r_version: str) -> str:
    if not _is_legacy(r_version):
        return 'in R, run install.packages("BoomSpikeSlab")'
    return (
        'in R, run install.packages("remotes"); remotes::install_version("Boom", "0.9.15"); '
        f'remotes::install_version("BoomSpikeSlab", "{OLDEST_BOOMSPIKESLAB}", upgrade = "never")'
    )


def for_failed_start(failure: str, r_version: str) -> tuple[str, str]:
    """A sentence on the cause, if the failure shows it; and the cure."""
    if too_old := _OLD_LIBRARY.search(failure):
        name, needed_by = too_old.groups()
        newer = Path(needed_by).resolve().with_name(name)
        cure = "install pyboomss into the Python of R's own conda environment"
        if newer.exists():
            cure += f", or start Python with LD_PRELOAD={shlex.quote(str(newer))}"
        return f" This Python loads an older {name} than R needs.", cure
    removal = pip("uninstall", "-y", "rpy2", "rpy2-rinterface", "rpy2-robjects")
    again = f"{removal} && {pip('install', '--no-cache-dir', rpy2_for(r_version))}"
    if "symbol" in failure:
        return " They do not match: rpy2 needs what this R lacks.", again
    check = "check that R starts cleanly from this folder, with its .Rprofile and .Renviron"
    return "", f"{check}; if R has changed since rpy2 was built, run {again}"
