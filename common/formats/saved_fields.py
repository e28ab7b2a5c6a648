"""Saves and restores an object's attributes, from one list of their names."""

# Compiled by mypyc.

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, final


@final
class SavedFields:
    """The order of the names is part of the stored format, so a new one goes last."""

    def __init__(self, *names: str) -> None:
        """There must be at least two. A dotted name reaches into an attribute."""
        self._names = names
        self.save: Callable[[object], tuple[Any, ...]] = attrgetter(*names)
        self._paths = [name.rpartition(".") for name in names]

    def restore(self, target: object, values: Sequence[Any]) -> None:
        """An earlier release may have saved fewer. The rest are then left as they are."""
        for index, value in enumerate(values):
            owner, _, name = self._paths[index]
            setattr(attrgetter(owner)(target) if owner else target, name, value)

    def copy(self, source: object, target: object) -> None:
        self.restore(target, self.save(source))

    def save_by_name(self, source: object) -> dict[str, Any]:
        return dict(zip(self._names, self.save(source), strict=True))

    def restore_by_name(self, target: object, saved: Mapping[str, Any]) -> None:
        self.restore(target, [saved[name] for name in self._names])
