"""One symbol's engine, driven by scenario lines and by what a scenario cannot say."""

from librt.strings import BytesWriter

from common.formats import inputs, reasons, wire
from common.formats.reports import records
from common.prices import format_price
from ops.scenario.runner import Run
from support.engine_backend import EngineBackend
from support.scenarios import parse


class EngineDriver(EngineBackend):
    """Each call returns the reports that it caused, as short sentences."""

    def __init__(self, *lines):
        self.journal = []  # each batch's time, its inputs and its reports
        self.venues_are_slow = False  # routed orders stay away until `answer_routes`
        self._undelivered = b""
        self._lines = ["scenario driver"]
        self.run = Run(parse(self._lines), self)
        super().__init__()
        self.play(*lines)

    def apply(self, block, time=0):
        time = time or self.engine.outbox.time + 1
        reports = self.engine.apply(time, block)
        self.journal.append((time, block, reports))
        self._reports += records(reports)
        self._undelivered += self.engine.take_market_records()
        if not self.venues_are_slow:
            self._deliver_to_venues()

    def play(self, *lines):
        sentences = []
        for line in lines:
            self._lines.append(line)
            self.run.act(parse(self._lines).steps[-1].action)
            sentences += self._sentences(self.run.reports)
        return sentences

    def command(self, name, **arguments):
        return self.deliver(inputs.command(name, **arguments))

    def deliver(self, block):
        self.apply(block)
        return self._sentences(self.settle())

    def request(self, record, firm=""):
        self.send(firm, record)
        return self._sentences(self.settle())

    def set_clock(self, time):
        self.apply(b"", time)
        return self._sentences(self.settle())

    def answer_routes(self):
        self._deliver_to_venues()
        return self._sentences(self.settle())

    def id(self, name):
        return self.run.orders[name].id

    def take_undelivered(self):
        """The engine's market records that the market has not had, because venues are slow."""
        undelivered, self._undelivered = self._undelivered, b""
        return undelivered

    def _deliver_to_venues(self):
        self.market.on_shard_records(self.take_undelivered())

    def _sentences(self, reports):
        return [_sentence(self.run.names.get(report.order, "?"), report) for report in reports]


def record(write, *fields):
    """One market record, from a `write_` function of `common.formats.market`."""
    out = BytesWriter()
    write(out, *fields)
    return out.getvalue()


def _sentence(name, report):
    """Such as `x moved (away_quote) 100 at 10.12/10.11`, with the open shares, ranked and shown."""
    if report.kind == wire.MASS_CANCELLED:
        return f"mass_cancelled {report.shares}"
    words = [name, wire.REPORT_KINDS[report.kind]]
    if report.trade:
        words.append(f"{report.shares}@{format_price(report.price)}")
    if report.reason:
        words.append(f"({reasons.NAMES[report.reason]})")
    if report.ranked and not report.trade:
        shown = format_price(report.shown) if report.shown else "-"
        words.append(f"{report.open} at {format_price(report.ranked)}/{shown}")
    return " ".join(words)
