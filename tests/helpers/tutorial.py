"""Follows docs/tutorial.md in the working folder, as a reader would: tutorial.py [PICTURES].

With a folder, it also draws the tutorial's pictures there. It needs only ruindask itself.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def follow():
    """Returns the names that its Python has made."""
    names = {}
    for language, block in re.findall(r"```(python|toml|sh)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            Path("company.toml").write_text(block, encoding="utf-8")
        else:
            for line in block.splitlines():
                subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)
    return names


def draw(names, folder):
    rd, results = names["rd"], names["results"]
    shutil.copy("fits.png", folder)
    rd.plot_programmes(results, folder / "frontier.png")
    rd.plot(results.sel(scenario=[names["best"].scenario.item()]), folder / "walk.png", variable="walk")
    for name, variable in {"stresses": "capital_change", "projection": "surplus_quantile"}.items():
        rd.plot(results, folder / f"{name}.png", variable=variable)


if __name__ == "__main__":
    made = follow()
    if sys.argv[1:]:
        draw(made, Path(sys.argv[1]))
