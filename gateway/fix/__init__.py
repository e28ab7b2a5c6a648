"""The FIX gateway, for FIX 4.2 and 4.4. docs/fix.md describes what it accepts and sends.

    an order:  connection -> messages/ -> session/ -> orders/ -> upstream/ -> the router -> a shard
    a report:  connection <- messages/ <- session/ <- orders/ <- upstream/ <- the router <- a shard

`service` is the process, with a `gateway.core.router` of its own; `gateway.client` encodes and
numbers its native requests. `Connection.handle` gives each request to orders/, inquiries/ or
marketdata/. store/ has all that survives a restart. docs/contributing.md says how to add a message.
"""
