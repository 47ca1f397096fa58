"""Draws the guides' pictures, by running the guides. Run it in an empty folder.

Name some guides, as in `draw.py well regions`, to draw only theirs.
"""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
from matplotlib import pyplot

IMAGES = Path(__file__).parent


def code_of(guide: Path, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", guide.read_text(), re.M | re.S)


def draw_network() -> None:
    table = pd.read_csv("simulated.csv", parse_dates=["ds"])
    wells = table[table["ds"] >= "2015"].groupby("unique_id")
    _, panels = pyplot.subplots(len(wells), figsize=(7, 4.5), sharex=True, layout="constrained")
    for ax, (name, rows) in zip(panels, wells, strict=True):
        ax.fill_between(rows["ds"], rows["lo-95"], rows["hi-95"], alpha=0.25, linewidth=0)
        ax.plot(rows["ds"], rows["mean"], linewidth=1)
        ax.plot(rows["ds"], rows["y"], "k.", markersize=3)
        ax.set_ylabel(f"{name} (m)")
        ax.spines[["top", "right"]].set_visible(False)


subprocess.run([sys.executable, "-m", "pyboomss", "demo", "--files", "samples"], check=True)
for guide in sorted((IMAGES.parent / "guides").glob("*.md")):
    if sys.argv[1:] and guide.stem not in sys.argv[1:]:
        continue
    if guide.stem == "network":
        command = code_of(guide, "sh")[0].splitlines()[-1]
        subprocess.run([sys.executable, "-m", *command.split()], check=True)
        draw_network()
    else:
        names: dict[str, object] = {}
        for block in code_of(guide, "python"):
            if not block.startswith("# Needs R."):
                exec(block, names)
    pyplot.savefig(IMAGES / f"{guide.stem}.png", dpi=100)
    pyplot.close("all")
