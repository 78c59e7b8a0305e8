"""Prints pip constraints that hold each library that a user installs at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
requirements = list(project["dependencies"])
for extra, own in project["optional-dependencies"].items():
    if extra not in ("test", "dev"):
        requirements += own
for requirement in requirements:
    if bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
