"""Says so when a package of the user's hides one of ours, as imports would fail obscurely.

Other packages run this file by its path, since `common` itself may be the one that is hidden.
"""

import sys
from importlib.util import find_spec
from pathlib import Path


def check(*packages: str) -> None:
    root = Path(__file__).parents[1].resolve()
    for name in packages:
        spec = sys.modules[name].__spec__ if name in sys.modules else find_spec(name)
        if spec and spec.origin and Path(spec.origin).parent.resolve() != root / name:
            raise ImportError(
                f"{spec.origin} hides Halftick's package {name!r}; rename it, or run from a "
                "directory and with a PYTHONPATH in which Python does not find it",
                name=name,
            )
