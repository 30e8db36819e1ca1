"""Print the lowest versions that setup.cfg allows, as pip's constraints.

The arguments name the extras to include.
"""

import re
import sys
from configparser import ConfigParser
from pathlib import Path

config = ConfigParser()
config.read(Path(__file__).parents[1] / "setup.cfg", "utf-8")
lists = [config["options"]["install_requires"]]
lists += [config["options.extras_require"][extra] for extra in sys.argv[1:]]
for name, version in re.findall(r"^([\w.-]+)>=([\w.]+)", "\n".join(lists), re.MULTILINE):
    print(f"{name}=={version}")
