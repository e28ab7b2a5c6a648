"""One session's requests for reference data, statuses, positions and trades.

They are answered in turn by a task of their own, so no order or cancel waits behind them. Like
market data, the answers are not stored, and the subscriptions end with the connection.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from typing import TYPE_CHECKING, Final

from common.formats.statuses import WHOLE_MARKET, Status
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import FIX_42, INQUIRIES, ONLY_IN_FIX_44, label
from gateway.fix.inquiries import post_trade, securities
from gateway.fix.inquiries.post_trade import TradeRequest
from gateway.fix.messages import codec
from gateway.fix.messages.errors import Invalid, Reason
from gateway.fix.messages.message import MAX_VALUE, Answer, Message, TagSet
from gateway.fix.orders import order_fields
from gateway.fix.orders.delivery import FixUser
from gateway.fix.session.acceptor import NOT_AUTHORIZED, NOT_AVAILABLE, UNSUPPORTED_TYPE
from gateway.fix.store.stored_orders import Fill

if TYPE_CHECKING:
    from gateway.fix.connection import Connection
    from gateway.fix.service import FixGateway

MAX_WAITING: Final = 20_000  # requests, which is enough for a status of each symbol
MAX_STATUS_SUBSCRIPTIONS: Final = 20_000
MAX_TRADE_SUBSCRIPTIONS: Final = 16

_ANSWER_SECONDS: Final = 5.0  # for market data or the shards
_POLL_SECONDS: Final = 0.002
_PAUSE_BACKLOG: Final = 1 << 20
_AT_ONCE: Final = 50  # answers, or a hundred times as many fills to look at, between two pauses
_SUBSCRIBE, _UNSUBSCRIBE = "1", "2"
_MAX_FIELDS: Final = 32  # of those that are read
_READ: Final = TagSet(
    [
        *(tags.MsgType, tags.MsgSeqNum, *INQUIRIES.values(), tags.SubscriptionRequestType),
        *(tags.Symbol, tags.SymbolSfx, tags.SecurityID, tags.SecurityType, tags.CFICode),
        *(tags.Product, tags.SecurityListRequestType, tags.SecurityRequestType, tags.PosReqType),
        *(tags.Account, tags.AccountType, tags.TradeRequestType, tags.ExecID, tags.OrderID),
        *(tags.ClOrdID, tags.Side, tags.NoDates, tags.TradeDate, tags.ClearingBusinessDate),
        tags.TransactTime,
    ]
)


class Inquiries:
    def __init__(self, gateway: FixGateway, connection: Connection, user: FixUser) -> None:
        self._gateway = gateway
        self._connection = connection
        self._user = user
        self._statuses = gateway.statuses
        self._waiting: deque[Message] = deque()
        self._task: asyncio.Task[None] | None = None
        self._status_ids: dict[int, set[str]] = {}  # of the subscriptions, by symbol
        self._status_count = 0
        self._trade_requests: dict[str, TradeRequest] = {}  # the subscriptions, by id
        self._handlers: dict[str, Callable[[Message], Awaitable[None]]] = {
            "x": self._list,
            "c": self._define,
            "e": self._security_status,
            "g": self._session_status,
            "AN": self._positions,
            "AD": self._trades,
        }

    def add(self, message: Message) -> None:
        """Raises `Invalid`."""
        request, dialect = _read(message), self._user.dialect
        type = request[tags.MsgType]
        if type == "AD":
            TradeRequest(request, None)  # which checks it while a session Reject can be sent
        if type in ONLY_IN_FIX_44 and (dialect.name, dialect.version) == ("plain", FIX_42):
            why = f"{label(tags.MsgType)} {type} is not in FIX 4.2; log on with FIX 4.4"
            self._reject(request, UNSUPPORTED_TYPE, why)
        elif len(self._waiting) >= MAX_WAITING:
            self._reject(request, NOT_AVAILABLE, f"{MAX_WAITING} such requests are waiting")
        else:
            self._waiting.append(request)
            if self._task is None or self._task.done():
                self._task = self._gateway.spawn(self._answer_in_turn())

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._statuses.listeners.discard(self._on_status)
        self._user.on_fill = None

    async def _answer_in_turn(self) -> None:
        try:
            while self._waiting:
                request = self._waiting.popleft()
                try:
                    await self._handlers[request[tags.MsgType]](request)
                except TimeoutError:
                    self._reject(
                        request, NOT_AVAILABLE, "a part of the exchange is down; ask again"
                    )
                await self._pause()
        except Exception as error:
            self._connection.fail(error)

    # Securities and the session

    async def _list(self, request: Message) -> None:
        if request.get(tags.SubscriptionRequestType) != _UNSUBSCRIBE:
            symbol = None if securities.lists_all(request) else self._symbol(request) or 0
            found = await self._securities(symbol)
            await self._send(securities.security_list(request, self._new_id(), found))

    async def _define(self, request: Message) -> None:
        if request.get(tags.SubscriptionRequestType) != _UNSUBSCRIBE:
            found = await self._securities(self._symbol(request))
            version = self._user.dialect.version
            await self._send(securities.definitions(request, self._new_id(), found, version))

    async def _security_status(self, request: Message) -> None:
        id, symbol = request[tags.SecurityStatusReqID], self._symbol(request) or 0
        if request.get(tags.SubscriptionRequestType) == _UNSUBSCRIBE:
            self._unsubscribe(id, [symbol] if symbol else self._status_ids.keys() - {WHOLE_MARKET})
        elif not await self._securities(symbol):
            name = order_fields.of(request).get(tags.Symbol, order_fields.NO_SYMBOL)
            await self._send([securities.unknown_security(id, name)])
        elif self._subscribe(request, id, symbol):
            self._send_status(id, self._statuses.by_symbol[symbol], None)

    async def _session_status(self, request: Message) -> None:
        id = request[tags.TradSesReqID]
        if request.get(tags.SubscriptionRequestType) == _UNSUBSCRIBE:
            self._unsubscribe(id, [WHOLE_MARKET])
            return
        await asyncio.wait_for(self._statuses.sync(), _ANSWER_SECONDS)
        if self._subscribe(request, id, WHOLE_MARKET):
            self._send_status(id, self._statuses.by_symbol[WHOLE_MARKET], None)

    async def _securities(self, symbol: int | None) -> list[securities.Security]:
        """All of them for None, and none for 0."""
        await asyncio.wait_for(self._statuses.sync(), _ANSWER_SECONDS)
        statuses, listed = self._statuses.by_symbol, len(self._gateway.launch.listings)
        numbers = range(1, listed + 1) if symbol is None else [symbol]
        return [(self._name(n), statuses[n]) for n in numbers if n and n in statuses]

    def _subscribe(self, request: Message, id: str, symbol: int) -> bool:
        """If it asks for updates. Returns False if it has been rejected."""
        is_new = id not in self._status_ids.get(symbol, ())
        if request.get(tags.SubscriptionRequestType) == _SUBSCRIBE and is_new:
            if self._status_count == MAX_STATUS_SUBSCRIPTIONS:
                self._reject(
                    request, "0", f"a session has up to {self._status_count} subscriptions"
                )
                return False
            self._status_ids.setdefault(symbol, set()).add(id)
            self._status_count += 1
            self._statuses.listeners.add(self._on_status)
        return True

    def _unsubscribe(self, id: str, symbols: Iterable[int]) -> None:
        for symbol in symbols:
            if id in self._status_ids.get(symbol, ()):
                self._status_ids[symbol].remove(id)
                self._status_count -= 1

    def _on_status(self, before: Status, status: Status) -> None:
        try:
            for id in self._status_ids.get(status.symbol, ()):
                self._send_status(id, status, before)
        except Exception as error:
            self._connection.fail(error)

    def _send_status(self, id: str, status: Status, before: Status | None) -> None:
        if status.symbol == WHOLE_MARKET:
            answer = securities.session_status(id, status, is_update=before is not None)
        else:
            security, version = (self._name(status.symbol), status), self._user.dialect.version
            answer = securities.security_status(id, security, before, self._statuses.now(), version)
        self._connection.send_once(*answer)

    # Positions and trades

    async def _positions(self, request: Message) -> None:
        upstream, symbol = self._connection.upstream, self._symbol(request)
        if upstream is None:
            self._reject(request, NOT_AUTHORIZED, "a drop copy session has no positions")
        elif why := post_trade.why_no_positions(request):
            await self._send([post_trade.refuse_positions(request, self._user, "4", why)])
        elif symbol == 0:
            await self._send(
                [post_trade.refuse_positions(request, self._user, "1", "unknown_symbol")]
            )
        else:
            await asyncio.wait_for(self._statuses.sync(), _ANSWER_SECONDS)  # for the date
            await self._until(upstream.sync())
            await self._until(upstream.ask_for_positions())
            rows = [row for row in upstream.positions() if symbol in (None, row["symbol"])]
            held = sorted((self._name(row["symbol"]), row) for row in rows)
            await self._send(post_trade.positions(request, self._user, held, self._statuses.now()))

    async def _trades(self, message: Message) -> None:
        request = TradeRequest(message, self._symbol(message))
        type = message.get(tags.SubscriptionRequestType)
        self._trade_requests.pop(request.id, None)
        if type == _UNSUBSCRIBE:
            await self._send([request.acknowledgement(0, is_subscription=False)])
        elif refusal := request.refusal():
            await self._send([refusal])
        elif type == _SUBSCRIBE and len(self._trade_requests) == MAX_TRADE_SUBSCRIPTIONS:
            self._reject(message, "0", f"a session has up to {MAX_TRADE_SUBSCRIPTIONS} of these")
        else:
            if upstream := self._connection.upstream:
                await self._until(upstream.sync())
            await self._send_trades(request, is_subscription=type == _SUBSCRIBE)

    async def _send_trades(self, request: TradeRequest, is_subscription: bool) -> None:
        """The fills that come while the earlier ones are being sent follow them, as updates."""
        users = self._gateway.users.seen_by(self._user)
        kept = [(user, fill) for user in users for fill in user.store.fills.rows.values()]
        meanwhile: list[tuple[FixUser, Fill]] = []
        self._user.on_fill = lambda user, fill: meanwhile.append((user, fill))
        found: list[tuple[FixUser, Fill]] = []
        for count, (user, fill) in enumerate(kept, 1):
            if not fill.is_busted and request.matches(user, fill):
                found.append((user, fill))
            if count % (100 * _AT_ONCE) == 0:
                await asyncio.sleep(0)
        await self._send([request.acknowledgement(len(found), is_subscription)])
        total = str(len(found))
        await self._send(
            request.report(
                user,
                fill,
                self._name(fill.symbol),
                [
                    (tags.TotNumTradeReports, total),
                    (tags.LastRptRequested, "Y" if count == len(found) else "N"),
                ],
            )
            for count, (user, fill) in enumerate(found, 1)
        )
        if is_subscription:
            self._trade_requests[request.id] = request
        self._user.on_fill = self._on_fill
        for user, fill in meanwhile:
            self._on_fill(user, fill)

    def _on_fill(self, user: FixUser, fill: Fill) -> None:
        try:
            for request in self._trade_requests.values():
                if request.matches(user, fill):
                    name, update = self._name(fill.symbol), [(tags.UnsolicitedIndicator, "Y")]
                    self._connection.send_once(*request.report(user, fill, name, update))
        except Exception as error:  # the fill may be another connection's
            self._connection.fail(error)

    # Waiting and sending

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._gateway.work_soon(self._connection)
        async with asyncio.timeout(_ANSWER_SECONDS):
            while not condition():
                await asyncio.sleep(_POLL_SECONDS)

    async def _send(self, answers: Iterable[Answer]) -> None:
        for count, answer in enumerate(answers, 1):
            self._connection.send_once(*answer)
            if count % _AT_ONCE == 0:
                await self._pause()

    async def _pause(self) -> None:
        """Let the other sessions go on, and this client read."""
        await asyncio.sleep(0)
        while self._connection.backlog > _PAUSE_BACKLOG:
            await asyncio.sleep(_POLL_SECONDS)

    def _reject(self, request: Message, reason: str, why: str) -> None:
        self._connection.session.reject_business(request, reason, why)
        self._gateway.work_soon(self._connection)

    def _symbol(self, request: Message) -> int | None:
        """The number of the symbol that it names, 0 if that is not listed, or None for none."""
        given = order_fields.of(request)
        if given.get(tags.Symbol, order_fields.NO_SYMBOL) == order_fields.NO_SYMBOL:
            return None
        return order_fields.symbol(given, self._gateway.symbols)

    def _name(self, symbol: int) -> str:
        return self._gateway.launch.listings[symbol - 1].symbol

    def _new_id(self) -> str:
        return self._user.next_execution_id()


def _read(message: Message) -> Message:
    """The fields that matter. An answer may repeat them, so they are checked."""
    request = message.only(_READ)
    for count, (tag, value) in enumerate(request.items(), 1):
        if count > _MAX_FIELDS:
            raise Invalid(tag, "appears too often", Reason.REPEATED_TAG)
        if not (0 < len(value) <= MAX_VALUE and codec.is_printable(value)):
            raise Invalid(tag, f"must be 1 to {MAX_VALUE} printable characters", Reason.BAD_VALUE)
    if request.get(tags.SubscriptionRequestType, "0") not in ("0", _SUBSCRIBE, _UNSUBSCRIBE):
        raise Invalid(tags.SubscriptionRequestType, "must be 0, 1 or 2", Reason.BAD_VALUE)
    return request
