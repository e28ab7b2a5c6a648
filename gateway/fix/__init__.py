"""The FIX gateway, for FIX 4.2 and 4.4. docs/fix.md describes what it accepts and sends.

    an order:  connection -> messages/ -> session/ -> orders/ -> upstream/ -> the router -> a shard
    a report:  connection <- messages/ <- session/ <- orders/ <- upstream/ <- the router <- a shard

`service` is the process. A `connection` gives each request to orders/, inquiries/ or marketdata/.
All that must survive a restart is in store/.
"""
