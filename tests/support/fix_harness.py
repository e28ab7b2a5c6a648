"""A FIX session in front of the real engine, with no process or socket.

Every message that the gateway sends is checked against the dictionary of its dialect.
"""

from itertools import count

import msgpack
from librt.strings import BytesWriter

from common.formats import inputs, market, wire
from common.formats.reports import QuickRecord, records
from common.listings import SymbolIndex
from gateway.client.requests import new_order
from gateway.fix.messages import dialects
from gateway.fix.orders.delivery import FixUser
from gateway.fix.orders.translator import OrderTranslator
from gateway.fix.session.acceptor import Session
from gateway.fix.store.session_store import SessionStore
from shards.engine.engine import Engine
from support import fix_dictionary
from support.fix import addressed, framed, show, take_messages

NOW = 1_391_178_600
SYMBOLS = ["A", "BRK.B"]
ALICE, BOB = 1, 2


class Harness:
    def __init__(self, dialect=None, version="FIX.4.2"):
        self.dialect = dialects.find(dialect, version)
        self.engine = Engine()
        for number in range(len(SYMBOLS)):
            self.engine.list_symbol(number + 1)
        self.store, self.journal = SessionStore("alice"), []
        self.fills = []  # both sides' reports
        self._times = count(NOW * 10**9, 10**9)
        self._request_numbers = {ALICE: count(1), BOB: count(1)}
        self._message_numbers = count(1)
        self._unanswered = []
        for user in ("alice", "bob"):
            self._apply(inputs.command("login", user=user, firm=user))
        self.restart()

    def restart(self, logon="A|98=0|108=30"):
        """Begin again from what the journal would hold, and log on."""
        if changes := self.store.take_changes():
            self.journal.append(changes)
        self.store = SessionStore("alice")
        for changes in self.journal:
            self.store.restore(msgpack.unpackb(changes, use_list=False))
        self.user = FixUser(self.store, self.dialect.name)
        self.translator = OrderTranslator(self.user, SymbolIndex(SYMBOLS), shards=1)
        self.session = Session("HALFTICK", self, lambda: NOW)
        assert [message[35] for message in self.post(logon)] == ["A"]

    def post(self, *texts):
        """Send messages at once, and return what the gateway says before the engine answers."""
        for text in texts:
            body = addressed(text, next(self._message_numbers), NOW)
            self.session.receive(framed(body, self.dialect.version))
        self.session.work()
        return self.take()

    def answer(self):
        """Let the engine answer all that has been posted."""
        while self._unanswered:
            requests, self._unanswered = self._unanswered, []
            self._apply(inputs.requests(ALICE, b"".join(requests)))
            self.session.work()
        return self.take()

    def send(self, *texts):
        return self.post(*texts) + self.answer()

    def bob(self, side, quantity, price="10.00", **instructions):
        number = next(self._request_numbers[BOB])
        record = new_order(number, 1, side, quantity, price, instructions)
        self._apply(inputs.requests(BOB, _numbered(record, number)))
        return self.take()

    def quote(self, bid, ask):
        out = BytesWriter()
        market.write_quote(out, 1, bid, ask)
        self._apply(inputs.market(out.getvalue()))
        return self.take()

    def command(self, name, **arguments):
        self._apply(inputs.command(name, **arguments))
        return self.take()

    def wait(self, seconds):
        self._times = count(next(self._times) + seconds * 10**9, 10**9)
        self._apply(b"")
        return self.take()

    def bust_last_trade(self):
        fills, self.fills = self.fills[-2:], self.fills[:-2]
        return self.command("bust", fills=fills) if fills else []

    def take(self):
        messages = take_messages(bytearray(self.session.outbox.take()))
        dictionary = fix_dictionary.load(self.dialect.name, self.dialect.version)
        is_stock = self.dialect.version == "FIX.4.4" and self.dialect.name != "plain"
        for message in messages if dictionary else []:
            dictionary.check({t: v for t, v in message.items() if t < 5000 or not is_stock})
        return messages

    def admit(self, logon):
        return self.store, self.dialect

    def begin(self):
        self.user.outbox, self.user.dialect = self.session.outbox, self.dialect
        self.translator.submit = self._submit

    def is_ready(self, request):
        return not self.translator.must_wait(request)

    def handle(self, request):
        self.translator.handle(request)

    def _submit(self, symbol, record):
        number = next(self._request_numbers[ALICE])
        self._unanswered.append(_numbered(record, number))
        return number

    def _apply(self, block):
        for record in records(self.engine.apply(next(self._times), block)):
            if record.user == ALICE:
                self.translator.report(QuickRecord(wire.REPORT.pack(*record), 0))
            if record.kind == wire.FILL:
                self.fills.append(wire.REPORT.pack(*record))


def _numbered(record, number):
    return record[:8] + number.to_bytes(8, "little") + record[16:]


def buy(name="X", quantity=1000, *extra):
    return "|".join([f"D|11={name}|55=A|54=1|38={quantity}|40=2|44=10.00", *extra])


def shown(messages, *tags):
    return [show(message, *tags) for message in messages]
