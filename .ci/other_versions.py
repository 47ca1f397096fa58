"""Run some of the quick tests on the newest Python here, and on the oldest declared packages.

Both environments have numba, so the samplers run compiled. Neither has rpy2.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PARTS = [
    *("series", "terms", "storage", "reading", "samplers/native", "predict"),
    *("design", "process/test_filter.py", "results/test_outliers.py", "results/test_smoothing.py"),
    *("regression/test_backend_choice.py", "samplers/r/test_probe.py", "test_help.py"),
]
TOOLS = ["pytest", "pytest-xdist", "hypothesis", "numpydoc"]


def newest_python() -> str:
    folders = [*os.get_exec_path(), *Path.home().glob(".pyenv/versions/*/bin")]
    minors = {sys.executable: sys.version_info.minor}
    for path in (path for folder in folders for path in Path(folder).glob("python3.*")):
        # A version manager's stand-in may be there without the Python that it names.
        named = re.fullmatch(r"python3\.(\d+)", path.name)
        if (
            named
            and not subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode
        ):
            minors[str(path)] = int(named[1])
    return max(minors, key=minors.__getitem__)


def run(title: str, python: str, packages: list[str]) -> None:
    print(f"\n== {title}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([python, "-m", "venv", folder], check=True)
        module = [f"{folder}/bin/python", "-m"]
        install = [
            *module,
            "pip",
            "install",
            "-qq",
            "--disable-pip-version-check",
            "--editable",
            ".",
        ]
        subprocess.run([*install, *packages, *TOOLS], check=True, cwd=ROOT)
        subprocess.run([*module, "pyboomss", "doctor"], check=True)
        tests = [f"tests/{part}" for part in PARTS]
        if subprocess.run(
            [*module, "pytest", "-q", "-n", "auto", "-m", "not slow and not r", *tests], cwd=ROOT
        ).returncode:
            sys.exit(f"{title}: tests failed.")


project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = [
    each
    for name in ("fast", "io", "sklearn", "holidays")
    for each in project["optional-dependencies"][name]
]
declared = [*project["dependencies"], *extras]
run("The newest Python and packages", newest_python(), declared)
run("The oldest declared packages", sys.executable, [each.replace(">=", "==") for each in declared])
