"""Simulated traders, as a state machine with no clock, file or socket. See docs/traders.md.

They sit between the market and the shards. They read the market records that are on their way to
a shard, and put their own requests into the same stream, so a sweep always arrives before the quote
that made it necessary. To the shard they are three ordinary users.

    activity    how busy each symbol is, and each time of day
    stream      one shard's stream of market records and requests
    book        what the traders know of one symbol
    strategies  what they do there: make a market, take, and sweep
    traders     when they act, and what they learn from records and reports
    saving      their state across a clean restart
"""
