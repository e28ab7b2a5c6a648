"""Which build this is. This module is compiled whenever the hot modules are."""

# Compiled by mypyc.

from typing import Final

VERSION: Final = "0.2.0"


def is_compiled() -> bool:
    return not hasattr(is_compiled, "__code__")
