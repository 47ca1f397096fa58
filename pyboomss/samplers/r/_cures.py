"""The commands that mend each way in which the R backend can be broken."""

import os
import platform
import re
import shlex
import sys
from pathlib import Path

OLDEST_BOOMSPIKESLAB = "1.2.6"
_OLDEST_CURRENT_R = (4, 5)  # What the current rpy2 and Boom are made for.
_OLD_LIBRARY = re.compile(
    r"(lib[^/\s]+\.so\.\d+)[.\d]*: version `.*' not found \(required by (.+?)\)"
)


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
