"""For tests that every attribute of an object survives a save and a restore.

Attributes are found on the object itself. So a new one fails its class's test until it is either
saved, or listed there as not saved.
"""

from itertools import count
from types import GetSetDescriptorType

import pytest


class Filler:
    """Gives attributes values that are not their defaults, and that no other attribute has.

    A flag has only one other value. Pattern 0 flips every flag, and the other patterns flip those
    whose turn has that bit set, so that two flags that change places are noticed too.
    """

    def __init__(self, pattern):
        self._pattern = pattern
        self._numbers = count(1001)
        self._flags = count()

    def __call__(self, target, not_saved="", **chosen):
        """Returns the values that it has set, by name. `not_saved` has names between spaces."""
        names, skipped = attributes(target), set(not_saved.split())
        assert skipped | set(chosen) <= names, "the test names an attribute that does not exist"
        for name in sorted(names - skipped):
            setattr(target, name, chosen[name] if name in chosen else self._other(target, name))
        return read(target, names - skipped)

    def _other(self, target, name):
        default = getattr(target, name)
        if isinstance(default, bool):
            return default ^ bool(self._pattern == 0 or next(self._flags) & self._pattern)
        if isinstance(default, bytes):
            return b"%d" % next(self._numbers)
        if isinstance(default, int | float | str):
            return type(default)(next(self._numbers))
        pytest.fail(f"choose a value for {type(target).__name__}.{name}, or list it as not saved")


PATTERNS = [0, 1, 2, 4, 8]


def assert_has(target, values):
    """This module's assertions are not rewritten by pytest, so the message says what differs."""
    lost = {name: value for name, value in values.items() if getattr(target, name) != value}
    assert not lost, f"{type(target).__name__} was saved with {lost}, but has {read(target, lost)}"


def attributes(target):
    """A compiled object has no `__dict__`. Its class has a descriptor for each attribute."""
    if hasattr(target, "__dict__"):
        return set(vars(target))
    return {
        name
        for name, member in vars(type(target)).items()
        if isinstance(member, GetSetDescriptorType) and not _is_property(target, name)
    }


def read(target, names):
    return {name: getattr(target, name) for name in names}


def in_order(values, names):
    return [values[name] for name in names.split()]


def _is_property(target, name):
    try:
        setattr(target, name, getattr(target, name))
    except AttributeError:
        return True
    return False
