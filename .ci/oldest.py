"""Print pip constraints that pin each dependency to the oldest release that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["files"], *extras["dask"]]:
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
