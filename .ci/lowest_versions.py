"""Prints a pip constraints file that pins each dependency to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

EXTRAS = "video", "cluster", "heif"  # those that users install

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirements in (project["dependencies"], *(project["optional-dependencies"][extra] for extra in EXTRAS)):
    for requirement in requirements:
        if not (lowest := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
            raise SystemExit(f"{requirement} needs a lowest version in pyproject.toml.")
        print(f"{lowest[1]}=={lowest[2]}")
