"""One shard's stream of engine inputs: market records, with the traders' requests among them."""

# Compiled by mypyc.

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.buffers import take
from common.formats import inputs, market, wire

_FRAME_BYTES: Final = 1 << 16
_MARKET: Final = 0  # in place of a user's number, for a block of market records


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Account:
    """One of the traders' users, as one shard numbers it and its messages."""

    def __init__(self) -> None:
        self.user: i64 = 0
        self.last_request: i64 = 0
        self.last_report: i64 = 0


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Stream:
    def __init__(self) -> None:
        self.maker = Account()
        self.taker = Account()
        self.sweeper = Account()
        self.accounts = [self.maker, self.taker, self.sweeper]  # in the order of their names
        self.is_connected = False
        self.has_missed_records = False
        self.last_order: i64 = 0
        self.uncounted: i64 = 0  # requests that have not yet been charged to the rate
        self._frames: list[bytes] = []
        self._frame = BytesWriter()
        self._block = BytesWriter()
        self._block_user: i64 = _MARKET

    def is_in_step(self, accounts: list[list[int]]) -> bool:
        """Whether the shard has had every record and request, and we every report."""
        return accounts == self.numbers() and not self.has_missed_records

    def numbers(self) -> list[list[int]]:
        return [[each.user, each.last_request, each.last_report] for each in self.accounts]

    def start_again(self, accounts: list[list[int]], last_order: i64) -> None:
        """Drop whatever waits to be sent, and go on from these numbers."""
        self.take_frames()
        self.has_missed_records = False
        self.last_order = last_order
        for account, numbers in zip(self.accounts, accounts, strict=True):
            account.user, account.last_request, account.last_report = numbers

    def next_order(self) -> i64:
        self.last_order += 1
        return self.last_order

    def copy_record(self, records: bytes, at: i64) -> None:
        if self._block_user != _MARKET:
            self._end_block(_MARKET)
        market.copy_record(self._block, records, at)

    def request(
        self, account: Account, terms: i64, id: i64, symbol: i64, shares: i64, price: i64, show: i64
    ) -> None:
        """`terms` is the request's head: its kind, side and instructions."""
        # A frame ends only before a request, so never inside the answer to a routed order.
        if len(self._frame) + len(self._block) > _FRAME_BYTES:
            self._end_frame()
        if self._block_user != account.user:
            self._end_block(account.user)
        account.last_request += 1
        self.uncounted += 1
        number = account.last_request
        wire.write_request(self._block, terms, number, id, symbol, shares, price, show=show)

    def take_frames(self) -> list[bytes]:
        """What has been written since the last call. Each frame is a run of whole blocks."""
        self._end_frame()
        frames, self._frames = self._frames, []
        return frames

    def _end_block(self, next_user: i64) -> None:
        if len(self._block):
            kind = inputs.MARKET if self._block_user == _MARKET else inputs.REQUESTS
            inputs.write_header(self._frame, kind, self._block_user, len(self._block))
            self._frame.write(take(self._block))
        self._block_user = next_user

    def _end_frame(self) -> None:
        self._end_block(_MARKET)
        if len(self._frame):
            self._frames.append(take(self._frame))
