"""How many examples the property tests try, and from which seeds.

By default every run tries the same ones, so that CI cannot fail by chance. `HALFTICK_FUZZ=N` makes
each test try N times as many, from fresh seeds.
"""

import os

from hypothesis import settings

_FACTOR = int(os.environ.get("HALFTICK_FUZZ", "0"))


def examples(count=100, **options):
    return settings(
        max_examples=count * (_FACTOR or 1),
        derandomize=not _FACTOR,
        deadline=None,
        database=None,
        **options,
    )
