"""The FIX gateway, for FIX 4.2 and 4.4. docs/fix.md describes what it accepts and sends.

    bytes -> parser -> validation -> session -> translator (terms) -> upstream -> shards
    bytes <- codec <- dialects <- outbox <- user <- translator (executions) <- upstream or follower

All that must survive a restart is in a user's `store`, which the `journal` saves.
"""
