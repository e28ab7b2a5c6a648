"""Waiting for something that may never happen."""

import asyncio
from contextlib import suppress


async def wait_at_most(seconds: float | None, *events: asyncio.Event) -> None:
    """Wait for all the events, or until the time is up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            for event in events:
                await event.wait()
