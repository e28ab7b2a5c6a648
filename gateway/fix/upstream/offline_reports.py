"""Takes the reports of FIX users who are logged off, without logging them in to the shards.

So a drop copy sees a fill at once, and a fill is safe in the FIX journal before the shard's own
journal is pruned. A user is no longer followed once its queue is full or its orders have ended.
Its further reports wait in the shards' journals, as everybody's do while this gateway is down.
"""

from collections.abc import Callable, Coroutine
from functools import partial
from itertools import count
from typing import Any

from common.process import links
from common.process.isolation import contain
from gateway.fix.orders.delivery import FixUser
from gateway.fix.orders.translator import OrderTranslator
from gateway.fix.store.session_store import SessionStore


class Follower:
    def __init__(self, shards: int, after_batch: Callable[[], None]) -> None:
        self.links: list[_FollowerLink | None] = [None] * shards
        self.followed: dict[int, OrderTranslator] = {}  # by the tag that the shards know it by
        self.after_batch = after_batch
        self._changed: set[SessionStore] = set()
        self._tags: dict[str, int] = {}  # by user
        self._new_tags = count(1)

    def link_tasks(self) -> list[Coroutine[Any, Any, None]]:
        return [
            links.keep_connected(links.shard_socket(shard), partial(_FollowerLink, self, shard))
            for shard in range(len(self.links))
        ]

    def start(self, translator: OrderTranslator) -> None:
        store = translator.user.store
        if _is_worth_following(translator.user) and store.user not in self._tags:
            tag = self._tags[store.user] = next(self._new_tags)
            self.followed[tag] = translator
            for link in filter(None, self.links):
                link.attach(tag, store)

    def stop(self, user: str) -> None:
        if tag := self._tags.pop(user, 0):
            del self.followed[tag]
            for link in filter(None, self.links):
                link.send(links.DETACH, tag)

    def take_changed(self) -> set[SessionStore]:
        changed, self._changed = self._changed, set()
        return changed

    def on_reports(self, tag: int, shard: int, reports: bytes) -> None:
        if translator := self.followed.get(tag):
            self._changed.add(translator.user.store)
            try:
                translator.follow(shard, reports)
            except Exception as error:
                contain(error, f"the reports of {translator.user.store.user}, who is logged off")
                translator.user.store.numbers.in_step = False  # so the next Logon reconciles
                self.stop(translator.user.store.user)
            if not _is_worth_following(translator.user):
                self.stop(translator.user.store.user)


def _is_worth_following(user: FixUser) -> bool:
    """With no open order, only a bust can come, and only a drop copy needs that at once."""
    store = user.store
    expects_reports = store.open.rows or store.requests.rows or user.drop_copies
    return bool(store.numbers.places and expects_reports) and not user.is_full


class _FollowerLink(links.Link):
    """If the shard no longer has a user's reports it says so, and the next Logon reconciles."""

    def __init__(self, follower: Follower, shard: int) -> None:
        super().__init__()
        self._follower = follower
        self._shard = shard

    def attach(self, tag: int, store: SessionStore) -> None:
        last_report, _ = store.numbers.places[self._shard]
        login = {"user": store.user, "last_report": last_report, "follow": True}
        self.send_packed(links.ATTACH, tag, login)

    def opened(self) -> None:
        self._follower.links[self._shard] = self
        for tag, translator in self._follower.followed.items():
            self.attach(tag, translator.user.store)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if kind == links.REPORTS:
            self._follower.on_reports(tag, self._shard, body)

    def drained(self) -> None:
        self._follower.after_batch()

    def lost(self) -> None:
        self._follower.links[self._shard] = None
