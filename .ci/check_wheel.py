"""Check that a wheel holds the files that are not Python: R's scripts, the report, the types."""

import sys
import zipfile
from pathlib import Path

root = Path(__file__).parents[1]
scripts = [f"pyboomss/samplers/r/scripts/{path.name}" for path in root.glob("r/*.R")]
templates = [path.relative_to(root).as_posix() for path in root.glob("pyboomss/display/*.html")]
if not (scripts and templates):
    sys.exit("The R scripts or the report's template have moved. Update this check.")

needed = {*scripts, *templates, "pyboomss/py.typed", "pyboomss/__init__.pyi"}
with zipfile.ZipFile(sys.argv[1]) as wheel:
    missing = sorted(needed - set(wheel.namelist()))
if missing:
    sys.exit(f"The wheel lacks {', '.join(missing)}.")
print(f"The wheel holds its {len(needed)} data files.")
