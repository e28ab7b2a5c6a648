"""A translator in front of the real engine, with late answers and a store that is reloaded."""

from collections import Counter
from itertools import count

import msgpack
from hypothesis import given
from hypothesis import strategies as st

from common.formats import inputs, wire
from common.formats.reports import records
from gateway.fix.store import SessionStore
from gateway.fix.translator import OrderTranslator
from shards.engine.engine import Engine
from support.examples import examples

names = st.sampled_from("abcde")
sizes = st.sampled_from(["0", "100", "200", "300", "-1", "0.5", "9" * 64])
prices = st.sampled_from(["10.00", "10.00", "10.01", "10.001"])
orders = st.fixed_dictionaries(
    {
        "MsgType": st.just("D"),
        "ClOrdID": names,
        "Symbol": st.just("A"),
        "Side": st.sampled_from("12"),
        "OrdType": st.just("2"),
        "OrderQty": st.sampled_from(["100", "300"]) | sizes,
        "Price": prices,
    },
    optional={"PreventMatch": st.just("DF"), "MaxFloor": st.just("100")},
)
amendments = st.fixed_dictionaries(
    {"MsgType": st.sampled_from("FGG"), "ClOrdID": names, "OrigClOrdID": names, "OrderQty": sizes},
    optional={"Price": prices},
)


class Harness:
    def __init__(self):
        self.engine, self.times = Engine(), count(1000, 1000)
        self.engine.list_symbol(1)
        self.apply(inputs.command("login", user="alice", firm="alice"))
        self.queued, self.numbers = [], count(1)
        self.sent, self.fills, self.saved = [], [], []
        self.store = SessionStore("alice")
        self.reload()

    def apply(self, block):
        for record in records(self.engine.apply(next(self.times), block)):
            self.translator.report(record)
            if record.kind == wire.FILL:
                self.fills.append(wire.REPORT.pack(*record))

    def submit(self, symbol, record):
        number = next(self.numbers)
        self.queued.append(record[:8] + number.to_bytes(8, "little") + record[16:])
        return number

    def answer(self):
        self.apply(inputs.requests(1, b"".join(self.queued)))
        self.queued.clear()

    def bust(self):
        if self.fills:
            self.apply(inputs.command("bust", fills=[self.fills.pop(), self.fills.pop()]))

    def reload(self):
        self.saved += map(msgpack.packb, filter(None, [self.store.take_changes()]))
        self.store = SessionStore("alice")
        for changes in self.saved:
            self.store.restore(msgpack.unpackb(changes, use_list=False))
        self.translator = OrderTranslator(
            self.store, {"A": 1}, self.submit, lambda _, fields: self.sent.append(fields)
        )


def is_answer(fields):
    return "OrigClOrdID" in fields or fields["ExecType"] in ("0", "8")


@examples(150)
@given(st.lists(orders | amendments | st.sampled_from(["answer", "bust", "reload"]), min_size=15))
def test_each_request_has_one_answer_and_the_sums_are_those_of_the_fills(steps):
    harness = Harness()
    for step in [*steps, "answer", "reload"]:
        getattr(harness, step)() if isinstance(step, str) else harness.translator.handle(step)

    asked = Counter(step["ClOrdID"] for step in steps if not isinstance(step, str))
    assert Counter(fields["ClOrdID"] for fields in harness.sent if is_answer(fields)) == asked
    filled = Counter()
    for report in (fields for fields in harness.sent if "ExecID" in fields):
        filled[report["OrderID"]] += report["LastShares"] * (-1 if report["ExecTransType"] else 1)
        assert report["CumQty"] == filled[report["OrderID"]]
        if report["OrdStatus"] in "0125":
            assert report["OrderQty"] == report["CumQty"] + report["LeavesQty"]
    resting = {order.id: order.open for order in harness.engine.users["alice"].orders.values()}
    assert {id: order.leaves for id, order in harness.store.open.items()} == resting
    assert not harness.store.requests
