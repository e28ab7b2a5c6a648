"""Each symbol's latest quote and its trades, in bounded memory.

A symbol's past is in three tiers. Recent trades are kept as they are, older ones are merged into
bars of a second, and the oldest into bars of a minute. A bar of any length is made by merging the
entries of the tiers that are fine enough for it.

Ctrl-C must lose and repeat nothing, so each change is made in statements with no call among them.
"""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common import newyork
from common.formats import consolidated
from common.formats.consolidated import BUST, QUOTE, RECORD_SIZE, BarFields, as_bar, pack_bar
from common.newyork import SECOND
from common.process.clock import DAY

_TRADES: Final = 0  # the first tier
_LENGTHS: Final = [1, SECOND, 60 * SECOND]  # of the entries of each
_KEPT: Final = [10_000, 23_400, 4000]  # in each, for one symbol
_MAX_ENTRIES: Final = 1_000_000  # in all. Beyond this, every symbol keeps half as many


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Records:
    """A frame of the consolidated stream, and how much of it has been applied."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.applied: i64 = 0


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Series:
    """One symbol."""

    def __init__(self) -> None:
        self.quote = b""
        self.tiers: list[list[bytes]] = [[], [], []]  # each oldest first
        self.left: list[int] = [-1, -1, -1]  # the time of the latest entry to have left each

    def trades(self, since: i64) -> list[bytes]:
        return _since(self.tiers[_TRADES], since)

    def bars(self, length: i64, since: i64) -> list[bytes]:
        """Without any bar of which a part has left the tiers that it needs."""
        tiers = [tier for tier in (2, 1, 0) if length % _LENGTHS[tier] == 0]
        since = max(since, i64(self.left[tiers[0]]) + 1)
        entries: list[bytes] = []
        for tier in tiers:
            entries += _since(self.tiers[tier], since)
        return _since(_merge(entries, length), since)

    def trim(self, halvings: i64) -> i64:
        """Bring each tier within its limit. Returns how many entries there are then."""
        for tier in range(len(_KEPT)):
            entries = self.tiers[tier]
            excess = len(entries) - max(_KEPT[tier] >> halvings, 1)
            if excess > 0:
                tiers, left = self.tiers.copy(), self.left.copy()
                tiers[tier], left[tier] = entries[excess:], as_bar(entries[excess - 1])[0]
                if tier + 1 < len(_KEPT):
                    older = tiers[tier + 1]
                    merged = _merge(older[-1:] + entries[:excess], _LENGTHS[tier + 1])
                    tiers[tier + 1] = older[:-1] + merged
                self.tiers, self.left = tiers, left
        return sum([len(entries) for entries in self.tiers])


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class History:
    def __init__(self) -> None:
        self.series: dict[bytes, Series] = {}  # by the symbol's padded name
        self._halvings: i64 = 0
        self._room: i64 = _MAX_ENTRIES // 10  # how many trades may come before all are counted

    def apply(self, records: Records) -> None:
        data = records.data
        while records.applied < len(data):
            at = records.applied
            while consolidated.is_replaced(data, at):
                at += RECORD_SIZE
            record, kind = data[at : at + RECORD_SIZE], consolidated.kind(data, at)
            series = self._series_of(consolidated.name(data, at))
            if kind == QUOTE:
                series.quote = record
            elif kind == BUST:
                _bust(series.tiers[_TRADES], record)
            else:
                self._make_room(series, consolidated.time(data, at))
                records.applied = at + RECORD_SIZE
                series.tiers[_TRADES].append(record)
            records.applied = at + RECORD_SIZE

    def _series_of(self, name: bytes) -> Series:
        series = self.series.get(name)
        if series is None:
            series = self.series[name] = Series()
        return series

    def _make_room(self, series: Series, time: i64) -> None:
        trades = series.tiers[_TRADES]
        if trades and time < consolidated.time(trades[-1], 0) - SECOND:  # another market has begun
            series.tiers, series.left = [[], [], []], [-1, -1, -1]
        elif len(trades) > (_KEPT[_TRADES] >> self._halvings) * 11 // 10:
            series.trim(self._halvings)
        self._room -= 1
        if self._room < 0:
            while self._trim_all() > _MAX_ENTRIES:
                self._halvings += 1
            self._room = _MAX_ENTRIES // 10

    def _trim_all(self) -> i64:
        count: i64 = 0
        for series in self.series.values():
            count += series.trim(self._halvings)
        return count


def _bust(trades: list[bytes], bust: bytes) -> None:
    fields = consolidated.fields(bust, 0)
    for index in range(len(trades) - 1, -1, -1):
        if consolidated.fields(trades[index], 0) == fields:
            del trades[index]
            return


def _since(entries: list[bytes], since: i64) -> list[bytes]:
    start = len(entries)
    while start > 0 and as_bar(entries[start - 1])[0] >= since:
        start -= 1
    return entries[start:]


def _merge(entries: list[bytes], length: i64) -> list[bytes]:
    """A bar for each period of this length in which there is an entry."""
    bars: list[bytes] = []
    bar: BarFields = (-length, 0, 0, 0, 0, 0, 0.0)
    for entry in entries:
        time, first, high, low, last, volume, value = as_bar(entry)
        if time < bar[0] + length:
            high, low = max(high, bar[2]), min(low, bar[3])
            bar = (bar[0], bar[1], high, low, last, bar[5] + volume, bar[6] + value)
            continue
        if bar[5]:
            bars.append(pack_bar(bar))
        bar = (_start(time, length), first, high, low, last, volume, value)
    if bar[5]:
        bars.append(pack_bar(bar))
    return bars


def _start(time: i64, length: i64) -> i64:
    """A bar of whole days starts at midnight in New York."""
    if length % DAY:
        return time - time % length
    date = newyork.date_of(time)
    return newyork.midnight(date.fromordinal(date.toordinal() - date.toordinal() % (length // DAY)))
