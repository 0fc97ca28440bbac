"""Print each dependency of pyproject.toml, the dask extra included, pinned to its lower bound."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["dask"]):
    if ">=" not in requirement:
        sys.exit(f"pyproject.toml: {requirement} has no lower bound. Give the oldest release that works, with >=.")
    print(requirement.replace(">=", "=="))
