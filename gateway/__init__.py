"""All that faces outward. Only `gateway.client` is public."""

import runpy

runpy.run_path(f"{__path__[0]}/../common/hidden_packages.py")["check"]("common")
