"""The parts of a `Simulation`. They stand in for the daemon's sockets, and for nothing else.

    exchange  the market-data service and the shards, under the daemon's admin commands
    shards    the engines, and the calls that carry frames to and from them
    gateway   logins and requests, and each user's latency
    client    a `Client` that calls that gateway
    feed      the public feed's translators
    channel   a `Subscriber` that reads from them
    guard     keeps Ctrl-C and other threads out of a call

Everything here can be pickled. Clients and subscribers are not part of an exchange's copy, but one
that is copied together with its exchange attaches itself to the copy.
"""
