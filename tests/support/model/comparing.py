"""Playing a scenario on the engine and on the model, and comparing them after every step."""

from common.formats import reasons, wire
from common.prices import format_optional, to_decimal
from ops.scenario.runner import Run
from support.engine_backend import EngineBackend
from support.model.exchange import Model
from support.model.expectations import priority
from support.model.orders import BUY, SELL


def compare(scenario):
    run, model = Run(scenario, EngineBackend()), Model()
    for step in scenario.steps:
        run.act(step.action)
        where = f"{scenario.name}, line {step.line}: {step.text}"
        actual, expected = list(_events(run)), model.act(step.action)
        assert actual == expected, f"{where}\nengine {actual}\nmodel  {expected}"
        names = {event[1] for event in expected} | {order.name for order in model.orders}
        names &= set(model.named)
        held, expected = _engine_state(run, names), _model_state(model, names)
        assert held == expected, f"{where}\nengine {held}\nmodel  {expected}"


def _events(run):
    """The reports of the last step, in the model's words."""
    makers = {r.trade: run.names[r.order] for r in run.reports if _is_second(r)}
    for report in run.reports:
        kind, name = wire.REPORT_KINDS[report.kind], run.names[report.order]
        if kind in ("rejected", "refused", "cancelled"):
            yield kind, name, reasons.NAMES[report.reason]
        elif kind in ("routed", "reduced"):
            yield kind, name, report.open
        elif kind == "fill":
            maker = makers.get(report.trade) or int.from_bytes(report.venue, "little")
            if not _is_second(report):
                yield "trade", name, maker, report.shares, report.price
        else:
            if kind != "moved":
                yield kind, name
            if report.ranked:
                yield "rests", name, report.ranked, report.shown or None, report.visible
            elif report.reason == reasons.PARKED:
                yield "parked", name


def _is_second(fill):
    """Whether a trade names this side second: the maker, or an auction's seller."""
    in_auction = fill.liquidity == wire.AUCTION
    return fill.side != wire.BUY if in_auction else fill.liquidity == wire.ADDED


def _engine_state(run, names):
    book = run.backend.book()
    return (
        [[run.names[row["id"]] for row in book[side]] for side in ("bids", "offers")],
        [book["our_bid"], book["our_ask"]],
        {name: _facts(run.orders[name], lambda price: price) for name in names},
    )


def _model_state(model, names):
    return (
        [priority(model, sign) for sign in (BUY, SELL)],
        [format_optional(model.ours(sign) or 0) for sign in (BUY, SELL)],
        {name: _facts(model.named[name], _dollars) for name in names},
    )


def _dollars(price):
    return to_decimal(price or 0)


def _facts(order, dollars):
    prices = dollars(order.ranked), dollars(order.shown)
    return order.status, order.reason, order.open, order.filled, order.visible, *prices
