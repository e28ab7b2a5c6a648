import json
import os
from decimal import Decimal

import pytest

from common.build import is_compiled
from ops.daemon import handlers
from ops.lab import BadInput, Exchange
from support.commands import run
from support.shared import PROJECT, shared


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["AAPL", "IBM", "MSFT", "NVDA", "SPY"], shards=2) as exchange:
        yield exchange


def admin(exchange, *words):
    return run("admin", "--state", exchange.state, *words)


@pytest.mark.parametrize("is_real", [False, True])
def test_the_whole_us_market_is_ready_on_pinned_shards(is_real):
    made_up = ["BRK.B", *(f"S{number}" for number in range(12_628))]
    symbols = shared("data/symbols/nasdaqtraded.txt.gz") if is_real else made_up
    with Exchange(symbols, shards=2, gateways=2) as exchange:
        status = json.loads(admin(exchange, "--json", "status").out)
        with exchange.client("alice") as alice:
            assert alice.buy("BRK.B", 100, "400.00").status == "open"

    roles = ["gateway", "gateway", "shard", "shard", "marketdata"]
    assert [(p["role"], p["compiled"]) for p in status["processes"]] == [
        (role, is_compiled()) for role in roles
    ]
    cores = sorted(os.sched_getaffinity(0))
    assert [p["cpus"] for p in status["processes"][2:4]] == [cores[-1:], cores[-2:][:1]]
    assert (status["symbols"], status["open_orders"], status["healthy"]) == (12_629, 0, True)


def test_a_book_is_a_table_for_people_and_json_for_scripts(exchange):
    admin(exchange, "quote", "aapl", "10.10", "300@10.12")
    with exchange.client("alice") as alice:
        alice.buy("AAPL", 100, "10.11")
        slid = alice.buy("AAPL", 200, "10.12", post=True)

    assert json.loads(admin(exchange, "book", "AAPL", "--json").out)["bids"][0] == {
        "user": "alice",
        "id": slid.id,
        "side": "buy",
        "open": 200,
        "filled": 0,
        "visible": 200,
        "limit": "10.12",
        "ranked": "10.12",
        "shown": "10.11",
        "state": "slid",
        "instructions": "post",
    }
    assert (
        "bids:\n"
        "USER   ID  SIDE  OPEN  FILLED  VISIBLE  LIMIT  RANKED  SHOWN  STATE  INSTRUCTIONS\n"
        "alice  2   buy   200   0       200      10.12  10.12   10.11  slid   post\n\n"
        "offers:\nnone\n"
    ) in admin(exchange, "book", "AAPL", "--depth", 1).out


def test_a_killed_user_loses_its_orders_until_it_is_allowed(exchange):
    with exchange.client("rogue") as rogue:
        orders = [rogue.buy(symbol, 100, "1.00") for symbol in ("IBM", "MSFT")]
        assert [row["symbol"] for row in exchange.admin("orders", "--user", "rogue")] == [
            "IBM",
            "MSFT",
        ]
        assert exchange.admin("kill", "rogue") == {"cancelled": 2}
        orders.append(rogue.buy("IBM", 100, "1.00"))
        rogue.sync()
        assert [order.reason for order in orders] == ["operator", "operator", "blocked"]
        assert {
            "user": "rogue",
            "firm": "rogue",
            "connected": True,
            "blocked": True,
            "open_orders": 0,
            "requests": 3,
            "reports": 5,
        } in exchange.admin("users")

        exchange.admin("allow", "rogue")
        assert rogue.buy("IBM", 100, "1.00").status == "open"
        assert exchange.admin("cancel", "--symbol", "IBM") == {"cancelled": 1}


def test_a_bust_tells_both_sides_once_and_returns_the_fees(exchange):
    with exchange.client("maker") as maker, exchange.client("taker") as taker:
        offer = maker.sell("NVDA", 300, "10.00")
        taker.buy("NVDA", 100)
        trade = list(taker.reports())[-1].trade
        busted = exchange.admin("bust", trade)
        assert busted == {"trade": trade, "symbol": "NVDA", "shares": 100, "price": "10.00"}
        for client, fee in ((maker, "0.20"), (taker, "-0.30")):
            client.sync()
            last = list(client.reports())[-1]
            assert (last.kind, last.trade, last.fee) == ("busted", trade, Decimal(fee))
        assert offer.open == 200
    assert admin(exchange, "bust", trade) == (2, "", f"halftick: trade {trade} is already busted\n")


def test_a_change_to_the_market_is_in_force_when_its_command_returns(exchange):
    with exchange.client("eager") as eager:
        for _ in range(20):
            exchange.admin("halt", "--all")
            assert eager.buy("SPY", 100, "1.00").reason == "halted"
            exchange.admin("resume", "--all")
            assert eager.buy("SPY", 100, "1.00").status == "open"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["stats"], "unknown admin command 'stats'; did you mean 'status'?"),
        (["book", "AAPLL"], "unknown symbol 'AAPLL'; did you mean 'AAPL'?"),
        (["book"], "the following arguments are required: SYMBOL"),
        (["quote", "SPY", "10.105", "-"], "the price '10.105' is off its tick"),
        (["bands", "SPY", "11", "9"], "the lower band 11 is above the upper band 9"),
        (["halt"], "name one symbol, or give --all"),
        (["ssr", "SPY", "yes"], "invalid choice: 'yes'"),
        (["add-symbol", "SPY"], "SPY is already listed"),
        (["add-symbol", "<b>"], "'<b>' is not a symbol"),
        (["bust", "12345"], "there is no trade 12345"),
        (["cancel"], "say whose orders"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_two(exchange, words, message):
    code, out, err = admin(exchange, *words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_directory_with_no_exchange_is_named(tmp_path):
    message = f"halftick: no exchange is running in {tmp_path}; name its directory with --state\n"
    assert run("admin", "--state", tmp_path, "status") == (2, "", message)


@pytest.mark.parametrize("name", handlers.commands())
def test_every_command_has_help_and_is_in_the_manual(name):
    assert run("admin", name, "--help").out.startswith(f"usage: {name}")
    assert f"| `{name}" in (PROJECT / "docs/admin.md").read_text()


def test_a_mistyped_user_or_a_change_of_nothing_does_not_look_like_a_success():
    with Exchange(["A"], shards=2) as exchange, exchange.client("alice"):
        with pytest.raises(BadInput, match="unknown user 'alcie'; did you mean 'alice'"):
            exchange.admin("allow", "alcie")
        assert exchange.admin("kill", "alcie")["warning"] == "nobody has logged in as alcie"
        assert exchange.admin("kill", "alice") == {"cancelled": 0}
        with pytest.raises(BadInput, match="say what to change"):
            exchange.admin("set", "A")


def test_stop_returns_once_the_files_are_in_order():
    with Exchange(["A"]) as exchange:
        exchange.admin("stop")
        assert (exchange.state / "books-1/shard-0/snapshot-000002").exists()


def test_a_symbol_is_found_by_any_usual_spelling_and_is_not_listed_twice():
    with Exchange(["BRK.B"], shards=1) as exchange:
        exchange.admin("quote", "BRK-B", "10.10", "10.12")
        book = exchange.admin("book", "brk/b")
        assert (book["symbol"], book["away_bid"]) == ("BRK.B", "10.10")
        with pytest.raises(BadInput, match=r"BRK\.B is already listed"):
            exchange.admin("add-symbol", "BRK-B")
        assert "nobody has logged in" in exchange.admin("cancel", "--user", "alcie")["warning"]


def test_the_help_keeps_each_commands_name_apart_from_its_description():
    listing = run("admin", "--help").out.partition("commands:\n")[2]
    assert [line.split()[0] for line in listing.splitlines()] == list(handlers.commands())
