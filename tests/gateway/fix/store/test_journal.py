"""Session stores, saved to the journal and read back."""

import asyncio
from itertools import count

import pytest

from common.errors import StateError
from gateway.fix.dictionary import tags
from gateway.fix.messages.message import message_of
from gateway.fix.store.journal import Journal
from gateway.fix.store.session_store import SessionStore
from gateway.fix.store.stored_orders import Order, Request


def contents(journal):
    return {user: list(store.snapshot()) for user, store in journal.stores.items()}


def opened(directory):
    journal = Journal(directory, sync_each=False)
    journal.file.open()
    return journal


def trade(journal, number):
    store = journal.store("alice")
    store.numbers.next_out, store.numbers.places = number + 1, ((number, number),)
    store.sent.put(number, b"x" * 100)
    store.client_order_ids.put(f"n{number}", number)
    store.open.put(number, Order(number, f"n{number}", 1, message_of({tags.Side: "1"}), 100, 100))
    store.requests.put((number, number), Request("D", f"n{number}", "", 1, b"record"))
    store.requests.remove((number - 1, number - 1))
    if earlier := store.open.remove(number - 1):
        store.finished.put(earlier.id, earlier)
    journal.commit([store])


def test_a_file_cut_anywhere_in_a_record_gives_the_store_as_it_was_before(tmp_path):
    journal, path = opened(tmp_path), tmp_path / "journal"
    trade(journal, 1)
    before, size = contents(journal), path.stat().st_size
    trade(journal, 2)
    assert contents(Journal(tmp_path, False)) == contents(journal) != before
    whole = path.read_bytes()
    for end in range(size, len(whole)):
        path.write_bytes(whole[:end])
        assert contents(Journal(tmp_path, False)) == before


def test_the_file_and_the_store_stay_small(tmp_path):
    journal = opened(tmp_path)
    journal.stores["alice"] = SessionStore("alice", kept=3)
    for number in range(1, 201):
        trade(journal, number)
    asyncio.run(journal.file.compact())
    assert (tmp_path / "journal").stat().st_size < 1000
    again = Journal(tmp_path, False)
    assert contents(again) == contents(journal)
    assert list(again.store("alice").sent.rows) == [198, 199, 200]


def test_a_change_that_is_committed_after_a_compaction_has_saved_it_counts_once(tmp_path):
    journal = opened(tmp_path)
    trade(journal, 1)
    store = journal.store("alice")
    store.finished.put(1, store.open.remove(1))
    asyncio.run(journal.file.compact())
    journal.commit([store])
    assert contents(Journal(tmp_path, False)) == contents(journal)


def test_trading_goes_on_during_a_compaction_and_none_of_it_is_lost(tmp_path):
    journal, numbers = opened(tmp_path), count(1)
    journal.stores["alice"] = SessionStore("alice", kept=9000)
    for _ in range(9000):
        trade(journal, next(numbers))

    async def compact_while_trading():
        compaction = asyncio.create_task(journal.file.compact())
        while not compaction.done():
            trade(journal, next(numbers))
            await asyncio.sleep(0)
        await compaction

    before = (tmp_path / "journal").stat().st_ino
    asyncio.run(compact_while_trading())
    assert (tmp_path / "journal").stat().st_ino != before
    live, restored = journal.store("alice"), Journal(tmp_path, False).store("alice")
    assert restored.numbers.next_out == live.numbers.next_out > 9010
    assert list(restored.open.rows) == list(live.open.rows)
    assert list(restored.requests.rows) == list(live.requests.rows)
    for name in ("sent", "finished", "client_order_ids"):
        newest = list(getattr(live, name).rows)[-9000:]
        assert list(getattr(restored, name).rows)[-9000:] == newest


def test_the_rows_of_the_first_release_are_read():
    store, terms = SessionStore("alice"), {"Symbol": "A", "Side": "1", "Price": "10.00"}
    sent = [(2, ("8", "20140131-14:30:00.000", b"11=a\x01"))]
    orders = [(1, (1, "a", 1, terms, 100, 100, "0", 0, 0))]
    requests = [((1, 2), ("G", "b", "a", 1, b"record", {"Price": "10.01"}))]
    store.restore([(3, 3), sent, orders, [], [("a", 1)], requests])
    assert store.sent.get(2) == b"35=8\x0152=20140131-14:30:00.000\x0111=a\x01"
    assert store.open.get(1).terms.items() == [(55, "A"), (54, "1"), (44, "10.00")]
    assert store.requests.get((1, 2)).changes.items() == [(44, "10.01")]


def test_reading_changes_nothing_and_damage_is_named(tmp_path):
    assert Journal(tmp_path / "fix", False).stores == {}
    assert list(tmp_path.iterdir()) == []
    journal, path = opened(tmp_path), tmp_path / "journal"
    trade(journal, 1)
    trade(journal, 2)
    path.write_bytes(path.read_bytes().replace(b"n1", b"n9", 1))
    with pytest.raises(StateError, match="journal is damaged at byte 24"):
        Journal(tmp_path, False)
