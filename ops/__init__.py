"""Running and checking an exchange. Only `ops.lab` is public."""

import runpy

runpy.run_path(f"{__path__[0]}/../common/hidden_packages.py")["check"]("common", "gateway")
