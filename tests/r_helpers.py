"""Small designs, and fresh Python and R processes, for the tests of the R backend."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

# Before any test starts R in this process, which sets many variables.
_ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYBOOMSS_R_PROBED"}

_PREAMBLE = """
import os, signal, sys, threading, time
import numpy as np
import pyboomss as pb
from r_helpers import family_of
from pyboomss.samplers.r._bridge import run_chain
from pyboomss.samplers.r._probe import doctor_report, probe
from r_helpers import design, draw
"""


def design(rows=40, columns=4, seed=0):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(rows), rng.normal(size=(rows, columns - 1))])
    return 1 + X[:, 1] + 0.5 * X[:, -1] + rng.normal(size=rows), X


def draw(seed=1, niter=50):
    import pyboomss as pb
    from pyboomss.samplers.r._bridge import run_chain

    return run_chain(*design(), pb.SpikeSlabPrior(), niter=niter, seed=seed)


def _run(command, cwd, variables):
    environment = {k: str(v) for k, v in (_ENVIRONMENT | variables).items() if v is not None}
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, errors="replace", timeout=180
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def python(code, first_on_path=None, cwd=None, **variables):
    """Run `code` in a new Python, with warnings as errors. A variable set to None is removed."""
    path = [first_on_path, Path(__file__).parent, _ENVIRONMENT.get("PYTHONPATH")]
    variables["PYTHONPATH"] = os.pathsep.join(str(entry) for entry in path if entry)
    code = _PREAMBLE + textwrap.dedent(code)
    return _run([sys.executable, "-W", "error::UserWarning", "-c", code], cwd, variables)


def rscript(*arguments, cwd=None, **variables):
    home = _ENVIRONMENT.get("R_HOME")
    program = shutil.which("Rscript", path=Path(home, "bin") if home else None)
    return _run([program, *map(str, arguments)], cwd, variables)


def family_of(prior):
    from pyboomss.samplers._families import error_family

    return error_family("student" if hasattr(prior, "degrees_of_freedom_prior") else "gaussian")
