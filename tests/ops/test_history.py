"""What the audit, the export and `explain` share: reading a state directory's past."""

import shutil

import pytest

from ops.audit.auditing import audit
from ops.cli import main
from ops.history import orders, trades
from ops.history.archive import Archive
from ops.history.explaining import explain
from ops.lab import Exchange
from ops.state.reshard import reshard
from support.journals import Recording


@pytest.fixture
def recording(tmp_path):
    recording = Recording(tmp_path)
    recording.play("sell a 200 10.00 firm=ann; buy b 100 10.00")
    recording.snapshot()
    recording.play("buy c 100 10.00")
    return recording


def columns(table, directory, *names):
    rows = (dict(zip(table.COLUMNS, row, strict=True)) for row in table.rows(Archive(directory)))
    return [tuple(row[name] for name in names) for row in rows]


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-1])


def remove(path):
    path.unlink()


@pytest.mark.parametrize("command", [["audit"], ["export", "orders"], ["export", "trades"]])
@pytest.mark.parametrize(
    ("name", "harm", "fault"),
    [
        ("journal-000001", flip_a_byte, "is damaged at byte"),
        ("journal-000001", cut_short, "is damaged at byte"),
        ("snapshot-000001", flip_a_byte, "is damaged at byte"),
        ("snapshot-000001", remove, "is missing"),
        ("journal-000002", remove, "is missing"),
    ],
)
def test_damage_is_one_line_that_names_the_file(recording, capsys, command, name, harm, fault):
    harm(recording.files / name)
    assert main([*command, "--state", str(recording.directory)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"halftick: {recording.files / name} {fault}")


def test_a_directory_that_cannot_be_listed_is_not_taken_for_an_empty_one(recording, capsys):
    shutil.rmtree(recording.files)
    recording.files.touch()
    assert main(["audit", "--state", str(recording.directory)]) == 2
    assert capsys.readouterr().err == f"halftick: cannot read {recording.files}: Not a directory\n"


def test_a_record_that_is_still_being_written_is_left_out_and_left_alone(recording):
    cut_short(recording.files / "journal-000002")
    before = {path: path.read_bytes() for path in recording.files.iterdir()}
    assert audit(recording.directory)["trades"] == 1
    assert {path: path.read_bytes() for path in recording.files.iterdir()} == before


def test_an_order_that_ended_in_a_pruned_stretch_is_not_called_open(tmp_path):
    recording = Recording(tmp_path)
    recording.play("buy a 100 10.00 firm=ann")
    reshard(tmp_path, 2)
    with Exchange(state=tmp_path) as exchange:
        exchange.admin("kill", "ann")
    for path in tmp_path.glob("books-2/*/*-000001"):
        path.unlink()

    assert columns(orders, tmp_path, "order", "status") == [(1, "unknown")]
    assert explain(tmp_path, "ann", 1)["summary"] == (
        "Buy 100 ZVZZT at 10.00: ended in a part of the history that has been pruned."
    )


def test_the_past_runs_on_through_a_reshard(tmp_path):
    with Exchange(["A", "B"], state=tmp_path, shards=1) as exchange:
        exchange.admin("kill", "eve")  # which takes a user number
        with exchange.client("ann") as ann, exchange.client("bob") as bob:
            ann.sell("A", 300, "10.00")
            ann.sell("B", 100, "20.00")
            bob.buy("A", 100, "10.00")
        exchange.admin("bust", 1)
    reshard(tmp_path, 2)
    with Exchange(state=tmp_path) as exchange, exchange.client("cat") as cat:
        cat.buy("B", 100, "20.00")
        cat.buy("A", 100, "10.00")
        exchange.admin("bust", 2)

        assert columns(trades, tmp_path, "trade", "symbol", "buyer", "seller", "busted") == [
            (1, "A", "bob", "ann", True),
            (3, "B", "cat", "ann", False),
            (2, "A", "cat", "ann", True),
        ]
        assert columns(orders, tmp_path, "user", "order", "status", "filled", "average_price") == [
            ("bob", 1, "filled", 100, "10.00"),
            ("cat", 1, "filled", 100, "20.00"),
            ("ann", 2, "filled", 100, "20.00"),
            ("cat", 2, "filled", 100, "10.00"),
            ("ann", 1, "open", 200, "10.00"),
        ]
        assert exchange.admin("explain", "ann", 1)["summary"] == (
            "Sell 300 A at 10.00: 200 filled, 200 of them busted, 100 open, ranked and shown 10.00."
        )
        result = audit(tmp_path)
        assert (result["trades"], result["violations"]) == (3, 0)
