"""Print pip constraints for the oldest versions that users of the package may have.

With the argument "extras", print the names of the extras that they cover.
"""

import sys
import tomllib
from pathlib import Path

FOR_CONTRIBUTORS = {"test", "test-all", "dev", "docs", "benchmark"}

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
names = [name for name in extras if name not in FOR_CONTRIBUTORS]
if sys.argv[1:] == ["extras"]:
    print(",".join(names))
else:
    for requirements in [project["dependencies"], *map(extras.get, names)]:
        for requirement in requirements:
            if not requirement.startswith(project["name"]):
                print(requirement.replace(">=", "=="))
