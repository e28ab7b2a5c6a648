"""What a start with other settings, or one that fails, does to a state directory."""

import socket

import pytest

from ops.lab import BadInput, Exchange

TAPE = "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT\n20240305,10:00:00,N,9.90,1,10.30,1,X\n"


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def tape_of_x(tmp_path):
    (tmp_path / "quotes.csv").write_text(TAPE)
    return {"source": "tape", "quotes": tmp_path / "quotes.csv"}


def fail_to_start(message, *symbols, **settings):
    with pytest.raises(BadInput, match=message), Exchange(*symbols, **settings):
        pass


def test_a_first_start_that_fails_fixes_nothing_and_removes_only_its_own_files(state, tape_of_x):
    state.mkdir()
    (state / "notes").touch()
    with socket.create_server(("127.0.0.1", 0)) as busy:
        fail_to_start("in use", state=state, fix={"port": busy.getsockname()[1]})
    fail_to_start(
        "no row for any listed symbol",
        state=state,
        shards=1,
        market=tape_of_x,
        fix={"port": 0, "gateways": 2},
    )
    assert [path.name for path in state.iterdir()] == ["notes"]
    with Exchange(["X"], state=state, shards=2, market=tape_of_x) as exchange:
        assert exchange.admin("status")["symbols"] == 1


def test_an_order_outlasts_a_start_that_fails_and_one_that_leaves_the_source_out(state, tape_of_x):
    with Exchange(["A"], state=state, market="sim") as exchange, exchange.client("al") as al:
        al.buy("A", 100, "1.00")
    fail_to_start("no row for any listed symbol", state=state, market=tape_of_x)
    for market in ("sim", "manual"):
        with Exchange(state=state, market=market) as exchange:
            assert [order["open"] for order in exchange.admin("orders")] == [100]


def test_a_new_list_changes_a_symbols_figures_unless_it_gives_none(state, tmp_path):
    seen = []
    for row in ("A,10.00,2,100", "A,12.00,1,40", "A,,,"):
        (tmp_path / "list").write_text(f"symbol,previous_close,tier,round_lot\n{row}\n")
        with Exchange(tmp_path / "list", state=state) as exchange:
            symbol = exchange.admin("symbol", "A")
            seen.append([symbol[name] for name in ("previous_close", "tier", "lot")])
    assert seen == [["10.00", 2, 100], ["12.00", 1, 40], ["12.00", 1, 40]]
