"""The fields of an `Order`, in a compiled class, so that a report can update them quickly."""

# Compiled by mypyc.

from mypy_extensions import mypyc_attr


@mypyc_attr(acyclic=True, allow_interpreted_subclasses=True)
class OrderState:
    def __init__(self, user: str, id: int, symbol: str, side: str) -> None:
        self.user = user
        self.id = id
        self.symbol = symbol
        self.side = side
        self.status = "pending"  # then open, filled, cancelled or rejected
        self.reason: str | None = None  # why it was cancelled or rejected
        self.open = self.filled = self.visible = self._ranked = self._shown = 0
        # The symbol's number, and the id of the session in which it has that number.
        self._number = self._session = 0
