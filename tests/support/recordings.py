"""Writers of made-up ITCH, MoldUDP64 and Databento recordings."""

import datetime
import random
import struct
from types import SimpleNamespace

from common.newyork import SECOND
from gateway.pitch import pcap
from ops.replay.flow import Add, Cancel, Execute, HiddenTrade, Reduce, Replace

OPEN = 34_200 * SECOND


def itch_message(kind, locate, time, body):
    return struct.pack(">HcHH", 11 + len(body), kind, locate, 0) + time.to_bytes(6, "big") + body


def itch_directory(symbol, locate):
    return itch_message(b"R", locate, 1, symbol.ljust(28).encode())


def itch_event(event, locate=1):
    match event:
        case Add(_, order, symbol, buying, shares, price):
            side = b"B" if buying else b"S"
            fields = b"A", "QcI8sI", order, side, shares, symbol.ljust(8).encode(), price
        case Cancel(_, order):
            fields = b"D", "Q", order
        case Reduce(_, order, shares):
            fields = b"X", "QI", order, shares
        case Execute(_, order, shares):
            fields = b"E", "QI8x", order, shares
        case Replace(_, order, new_order, shares, price):
            fields = b"U", "QQII", order, new_order, shares, price
        case HiddenTrade(_, symbol, shares):
            fields = b"P", "8xcI8s12x", b"B", shares, symbol.ljust(8).encode()
    kind, codes, *values = fields
    return itch_message(kind, locate, event.time, struct.pack(f">{codes}", *values))


def mold_packet(first, messages):
    return struct.pack(">10sQH", b"SESSION001", first, len(messages)) + b"".join(messages)


def capture(payloads):
    return pcap.file_header() + b"".join(pcap.packet(SECOND, payload) for payload in payloads)


def itch_day(symbols, count, seed=1):
    """`count` messages, whose executions all follow price-time priority.

    Each side of each book has one price, and at most ten orders.
    """
    choose = random.Random(seed)
    for locate, symbol in enumerate(symbols, 1):
        yield itch_directory(symbol, locate)
    queues = [[] for _ in range(2 * len(symbols))]
    for number in range(len(symbols), count):
        time, at, chance = OPEN + number * 1000, choose.randrange(len(queues)), choose.random()
        queue, buying = queues[at], at % 2 == 0
        price = 10_0000 if buying else 10_0100
        if not queue or (chance < 0.47 and len(queue) < 10):
            event = Add(time, number, symbols[at // 2], buying, 100, price)
            queue.append(number)
        elif chance < 0.88:
            event = Cancel(time, queue.pop(choose.randrange(len(queue))))
        elif chance < 0.95:
            event = Replace(time, queue.pop(), number, 100, price)
            queue.append(number)
        else:
            event = Execute(time, queue.pop(0), 100)
        yield itch_event(event, at // 2 + 1)


MBO_DAY = 1_752_724_800 * SECOND  # midnight in New York on 2025-07-17


def mbo_csv(rows, *, raw=False):
    """Rows of action, side, price in $0.0001, size, order id and symbol, a second apart."""
    lines = ["ts_recv,ts_event,instrument_id,action,side,price,size,order_id,flags,symbol"]
    for second, (action, side, price, size, order, symbol) in enumerate(rows):
        if raw:
            time = MBO_DAY + OPEN + second * SECOND
            price = price * 100_000 or 2**63 - 1
        else:
            time = f"2025-07-17T13:30:{second:02}.000000000Z"
            price = f"{price / 10_000:.9f}" if price else ""
        cells = time, time, ord(symbol[0]), action, side, price, size, order, 130, symbol
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines).encode()


def mbo_dbn(dbn, rows, schema="mbo"):
    """The same rows, written by Databento's library `dbn`."""
    days = {"start_date": datetime.date(2025, 7, 17), "end_date": datetime.date(2025, 7, 18)}
    mappings = [
        SimpleNamespace(
            raw_symbol=name, intervals=[SimpleNamespace(symbol=str(ord(name[0])), **days)]
        )
        for name in sorted({row[-1] for row in rows})
    ]
    types = dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID
    parts = [dbn.Metadata("XNAS.ITCH", MBO_DAY, *types, dbn.Schema(schema), mappings=mappings)]
    for second, (action, side, price, size, order, symbol) in enumerate(rows):
        time, price = MBO_DAY + OPEN + second * SECOND, price * 100_000 or dbn.UNDEF_PRICE
        terms = order, price, size, dbn.Action(action), dbn.Side(side)
        parts.append(dbn.MBOMsg(2, ord(symbol[0]), time, *terms, time))
    return b"".join(map(bytes, parts))
