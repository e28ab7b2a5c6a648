"""Builds the answer to `halftick admin explain`: everything that happened to one order."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from common.errors import HalftickError
from common.formats import reasons, wire
from common.formats.times import format_time
from common.prices import format_optional
from common.process import system
from ops.history.archive import Archive
from ops.history.entries import read_entry
from ops.history.finding import find
from ops.history.story import Event, Story
from ops.history.wording import Wording, prices


def explain(directory: Path, user: str, id: int, symbol: int = 0) -> dict[str, Any]:
    """A `symbol` of 0 matches any symbol."""
    archive = Archive(directory)
    story = Story(archive, user, id, find(archive, user, id, symbol))
    name = archive.symbol_if_listed(story.start.symbol)
    order = _order(story.request, name)
    return {
        "user": user,
        "id": id,
        "symbol": name,
        "summary": f"{order}: {_outcome(story)}.",
        "story": [
            {"time": format_time(time), "text": f"{text}."} for time, text in _lines(story, order)
        ],
    }


def main() -> None:
    """Run `explain` for the supervisor, which sends the arguments on standard input."""
    system.die_with_parent()
    os.nice(5)
    directory, *arguments = msgpack.unpackb(sys.stdin.buffer.read())
    try:
        answer = {"result": explain(Path(os.fsdecode(directory)), *arguments)}
        sys.stdout.buffer.write(msgpack.packb(answer))
    except HalftickError as error:
        sys.stdout.buffer.write(msgpack.packb({"error": str(error)}))


def _order(request: bytes, symbol: str) -> str:
    entry = read_entry(request)
    verb = {"short": "Sell short", "exempt": "Sell short exempt"}.get(entry.side)
    what = f"{verb or entry.side.title() or 'Trade'} {entry.quantity:,} {symbol or 'shares'}"
    price = (
        "market" if wire.request_kind(request, 0) == wire.MARKET else format_optional(entry.limit)
    )
    instructions = f" ({entry.instructions})" if entry.instructions else ""
    return f"{what} at {price or 'no valid price'}{instructions}"


def _outcome(story: Story) -> str:
    last = story.last_change
    state = last or story.start.inherited
    if state is None:
        raise RuntimeError(f"{story.user}'s order {story.id} was found, but has no report")
    if story.end_is_pruned:
        status = "ended in a part of the history that has been pruned"
    elif last and last.kind in (wire.CANCELLED, wire.REJECTED):
        status = f"{wire.REPORT_KINDS[last.kind]} ({reasons.NAMES[last.reason]})"
    elif state.open:
        status = f"{state.open:,} open, {_place(state.ranked, state.shown)}"
    else:
        status = ""
    filled = f"{state.filled:,} filled" if state.filled else ""
    busted = f"{story.busted_shares:,} of them busted" if story.busted_shares else ""
    return ", ".join(filter(None, [filled, busted, status]))


def _lines(story: Story, order: str) -> Iterator[tuple[int, str]]:
    if inherited := story.start.inherited:
        place = f"{inherited.open:,} were open, {_place(inherited.ranked, inherited.shown)}"
        yield story.start.time, f"Where the history that is kept begins, {place}"
    else:
        yield story.start.time, f"Entered: {order[0].lower()}{order[1:]}"
    if story.omitted:
        yield from _describe(story.first_events)
        yield story.first_events[-1].report.time, f"{story.omitted:,} more event(s) are left out"
        yield from _describe(list(story.last_events))
    else:
        yield from _describe([*story.first_events, *story.last_events])


def _describe(events: list[Event]) -> Iterator[tuple[int, str]]:
    before: Event | None = None
    for event in events:
        yield event.report.time, Wording(event, before).text()
        if event.report.kind not in (wire.REJECTED, wire.REFUSED, wire.BUSTED):
            before = event


def _place(ranked: int, shown: int) -> str:
    return prices(ranked, shown) if ranked else "off the book"
