from types import SimpleNamespace
from unittest.mock import Mock

from librt.strings import BytesWriter

from common.formats import inputs, market
from common.listings import Listing
from common.process import links
from gateway.pitch.messages import decode
from gateway.pitch.sent import SentLog
from gateway.pitch.sequences import Sequences
from gateway.pitch.unit import TapLink, Unit


def test_a_batch_waits_for_the_name_of_its_new_symbol(tmp_path):
    sent, listings = [], []
    publisher = SimpleNamespace(send_pitch=lambda _, datagrams: sent.extend(datagrams))
    unit = Unit(1, listings, Sequences(tmp_path), SentLog(tmp_path / "sent", 1), publisher)
    link = TapLink(unit, 0)
    link.connection_made(Mock(is_closing=lambda: False, get_write_buffer_size=lambda: 0))
    link.received(links.HELLO, 0, 1, b"")
    link.drained()
    sent.clear()
    status = BytesWriter()
    market.write_status(status, 1, market.REGULAR, False, False, 0, 0, 0, 0)
    batch = inputs.market(status.getvalue())

    link.received(links.BATCH, len(batch), 1, batch)
    link.drained()
    assert sent == []
    listings.append(Listing("NEW"))
    unit.symbol_added()
    assert [(message.kind, message.symbol) for message in decode(*sent)] == [("status", "NEW")]


def test_after_a_crash_numbers_start_beyond_all_that_were_reserved(tmp_path):
    sequences = Sequences(tmp_path)
    for below in (5, 1_000_005, 1_000_006):
        sequences.reserve(2, below)
        assert (Sequences(tmp_path).first(1), Sequences(tmp_path).first(2) >= below) == (1, True)


def test_a_failed_reservation_is_logged_and_tried_again(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("gateway.pitch.sequences._RETRY_SECONDS", -1)
    (tmp_path / "sequence.draft").mkdir()
    sequences = Sequences(tmp_path)
    sequences.reserve(1, 5)
    assert "will try again: Is a directory" in caplog.text
    (tmp_path / "sequence.draft").rmdir()
    sequences.reserve(1, 6)
    assert (Sequences(tmp_path).first(1), Sequences(tmp_path).stream) == (
        1_000_006,
        sequences.stream,
    )
