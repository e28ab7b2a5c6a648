"""An order's side and instructions. A replace that changes them gives the order other `Terms`."""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import wire

_CACHE_SIZE: Final = 1021


@final
@mypyc_attr(acyclic=True)
class Terms:
    """Orders with the same instructions share one of these, so each is decoded and checked once."""

    def __init__(self, word: i64, stop: i64, show: i64, minimum: i64, expires: i64) -> None:
        """`word` is a request's head (`wire.make_head`)."""
        self.word = word
        self.stop = stop
        self.show = show
        self.minimum = minimum
        self.expires = expires

        kind, self.side, self.tif, self.slide, self.peg, self.prevent, self.percent, flags = (
            wire.split_head(word)
        )
        self.post = flags & wire.POST != 0
        self.partial = flags & wire.PARTIAL != 0
        self.hidden = flags & wire.HIDDEN != 0
        self.iso = flags & wire.ISO != 0
        self.route = flags & wire.ROUTE != 0
        self.reserve = flags & wire.SHOW != 0
        self.has_minimum = flags & wire.MINIMUM != 0
        self.has_stop = flags & wire.STOP != 0

        self.market = kind == wire.MARKET
        self.short = self.side == wire.SHORT
        self.pegged = self.peg != wire.NO_PEG
        self.passive = self.post or self.partial
        self.displayed = not (self.hidden or self.pegged)
        self.immediate = self.tif == wire.IOC or self.tif == wire.FOK
        self.extended = self.tif == wire.EXT or self.tif == wire.GTD
        self.has_fill_condition = self.tif == wire.FOK or self.has_minimum  # rule 3.6
        self.for_auction = self.tif == wire.ON_OPEN or self.tif == wire.ON_CLOSE
        self.ends_with_day = self.tif == wire.DAY or self.for_auction
        self.may_join_auction = not (  # rule 16.2
            self.immediate or self.passive or self.iso or self.pegged or self.has_stop
        )
        self.is_plain = self.displayed and not self.short  # the NBBO cannot affect its price
        self.consistent = _is_known(self) and not _conflicts(self)


def _is_known(terms: Terms) -> bool:
    """Whether each code is one that the protocol has a name for."""
    return (
        terms.side < len(wire.SIDES)
        and terms.tif < len(wire.TIFS)
        and terms.slide < len(wire.SLIDES)
        and terms.peg < len(wire.PEGS)
        and terms.prevent < len(wire.PREVENTS)
    )


def _conflicts(terms: Terms) -> bool:
    """Rules 2.6 and 16.1, as far as the instructions alone decide them."""
    active = terms.market or terms.immediate or terms.route or terms.pegged or terms.has_stop
    return (
        (terms.partial and (terms.post or terms.percent > 100))
        or (terms.passive and active)
        or (terms.market and (terms.iso or terms.pegged or terms.reserve or terms.extended))
        or (terms.route and (terms.iso or terms.pegged or terms.has_fill_condition))
        or (terms.pegged and (terms.iso or terms.has_stop or terms.reserve))
        or (terms.has_stop and (terms.iso or terms.tif != wire.DAY))
        or (terms.reserve and (terms.hidden or terms.show <= 0))
        or (terms.has_minimum and (terms.tif != wire.IOC or terms.minimum <= 0))
        or (terms.for_auction and not terms.may_join_auction)
        or (terms.for_auction and (terms.hidden or terms.reserve or terms.route))
        or (terms.tif == wire.GTD) != (terms.expires != 0)
    )


_cache: Final[list[Terms]] = [Terms(0, 0, 0, 0, 0)] * _CACHE_SIZE


def terms_of(word: i64, stop: i64, show: i64, minimum: i64, expires: i64) -> Terms:
    slot = (word ^ show) % _CACHE_SIZE
    terms = _cache[slot]
    if (
        terms.word != word
        or terms.stop != stop
        or terms.show != show
        or terms.minimum != minimum
        or terms.expires != expires
    ):
        terms = _cache[slot] = Terms(word, stop, show, minimum, expires)
    return terms


def changed_terms(terms: Terms, side: i64, stop: i64, show: i64) -> Terms:
    return terms_of(wire.with_side(terms.word, side), stop, show, terms.minimum, terms.expires)


def read_terms(data: bytes, at: i64) -> Terms:
    return terms_of(
        wire.request_head(data, at),
        wire.request_stop(data, at),
        wire.request_show(data, at),
        wire.request_minimum(data, at),
        wire.request_expires(data, at),
    )
