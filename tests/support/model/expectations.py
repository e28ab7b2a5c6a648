"""Checking the model against a scenario's `expect` lines, and writing such lines from it."""

from common.prices import format_price
from ops.scenario.script import ORDER_FACTS, Expect
from support.model.exchange import Model
from support.model.orders import BUY, SELL
from support.scenarios import parse


def unmet(scenario):
    """The line, the expectation and what the model did instead, wherever they differ."""
    model = Model()
    for step in scenario.steps:
        if not isinstance(step.action, Expect):
            model.act(step.action)
        elif (seen := _observe(model, step.action, scenario.venues)) != step.action.expected:
            yield step.line, step.text, seen


def with_expectations(lines):
    """A scenario's lines, with what the model makes of each step written after it."""
    scenario, model = parse(lines), Model()
    yield lines[0]
    for step in scenario.steps:
        yield step.text
        events = model.act(step.action)
        for subject in ("trades", "bids", "offers", "quote"):
            yield f"expect {subject} {_observe(model, Expect(subject, ''), scenario.venues)}"
        for name in sorted({event[1] for event in events} & set(model.named)):
            facts = Expect("order", " ".join(ORDER_FACTS), name)
            yield f"expect order {name} {_observe(model, facts, scenario.venues)}"


def priority(model, sign):
    return list(dict.fromkeys(order.name for order, _ in model.queue(sign)))


def _observe(model, expect, venues):
    match expect.subject:
        case "order":
            facts = (pair.partition("=")[0] for pair in expect.expected.split())
            return " ".join(f"{fact}={_fact(model.named[expect.name], fact)}" for fact in facts)
        case "trades":
            away = {code: f"away:{name}" for name, code in venues.items()}
            trades = (event[1:] for event in model.events if event[0] == "trade")
            words = (f"{t} {away.get(m, m)} {shares}@{_price(p)}" for t, m, shares, p in trades)
            return ", ".join(words) or "none"
        case "quote":
            return f"{_price(model.ours(BUY))} {_price(model.ours(SELL))}"
        case "refused":
            return next((event[2] for event in model.events if event[0] == "refused"), "-")
    return " ".join(priority(model, BUY if expect.subject == "bids" else SELL)) or "none"


def _fact(order, name):
    value = getattr(order, name)
    return _price(value) if name in ("ranked", "shown") else "-" if value is None else value


def _price(price):
    return "-" if price is None else format_price(price)
