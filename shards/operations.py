"""What the operator can ask of a shard, whether it is a process or part of a `Simulation`."""

from common.errors import BadInput
from common.formats.reports import records
from common.prices import format_price
from shards import position_views, views
from shards.batcher import Batcher
from shards.engine.accounts import Account


class Operations:
    _batcher: Batcher

    def open_orders(self) -> int:
        return sum(account.orders.count for account in self._batcher.engine.accounts)

    def book(self, symbol: int, depth: int) -> views.Row:
        book = self._batcher.engine.book(symbol)
        if book is None:
            raise BadInput("the symbol has not reached its shard yet")
        self._release_quotes({symbol})  # an auction's figures need the away quote
        return views.book_view(book, depth)

    def orders(self, user: str, symbol: int, limit: int) -> list[views.Row]:
        return views.orders_view(self._batcher.engine, user, symbol, limit)

    def users(self) -> list[views.Row]:
        return [
            {
                "user": account.name,
                "firm": account.firm,
                "connected": self._is_connected(account),
                "blocked": account.blocked,
                "open_orders": account.orders.count,
                "requests": account.last_request,
                "reports": account.last_report,
            }
            for account in self._batcher.engine.accounts
        ]

    def cancel(self, user: str, symbol: int) -> int:
        return self._count_cancels("cancel", user=user, symbol=symbol)

    def block(self, user: str) -> tuple[bool, int]:
        """Returns whether the user was known, and how many orders it lost."""
        was_known = user in self._batcher.engine.users
        return was_known, self._count_cancels("block", user=user, blocked=True)

    def allow(self, user: str) -> bool:
        """Returns whether the user is known."""
        if is_known := user in self._batcher.engine.users:
            self._batcher.command("block", user=user, blocked=False)
        return is_known

    def positions(self, user: str, symbol: int, limit: int) -> list[views.Row]:
        return position_views.rows(self._batcher.engine, self._release_quotes, user, symbol, limit)

    def reset_positions(self, user: str) -> bool:
        """Returns whether the user is known."""
        if is_known := user in self._batcher.engine.users:
            self._batcher.command("reset_positions", user=user)
        return is_known

    def _bust(self, trade: int, fills: list[bytes]) -> views.Row:
        if trade in self._batcher.engine.busted:
            raise BadInput(f"trade {trade} is already busted")
        self._batcher.command("bust", fills=fills)
        fill = next(records(fills[0]))
        return {"symbol": fill.symbol, "shares": fill.shares, "price": format_price(fill.price)}

    def _count_cancels(self, command: str, **arguments: object) -> int:
        before = self.open_orders()
        self._batcher.command(command, **arguments)
        return before - self.open_orders()

    def _is_connected(self, account: Account) -> bool:
        raise NotImplementedError

    def _release_quotes(self, symbols: set[int]) -> None:
        """Apply any quotes that have been held back (`shards.held_quotes`)."""
