"""Print the folder for Python packages under a prefix, relative to that prefix."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in site.getsitepackages()]
under_prefix = [folder for folder in searched if folder.parents[2] == prefix]
usual = "lib/python{}.{}/site-packages".format(*sys.version_info)
print(under_prefix[0].relative_to(prefix) if under_prefix else usual)
