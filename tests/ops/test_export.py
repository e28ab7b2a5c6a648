import csv

import pytest

from common.errors import BadInput
from common.formats import wire
from common.formats.market import parse_venue
from common.listings import parse_symbol
from common.users import is_name
from gateway.client import requests
from ops.cli import main
from support.journals import Recording


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path, "NA")


@pytest.fixture
def export(recording, capsys):
    def lines(table):
        assert main(["export", "--state", str(recording.directory), table]) == 0
        return capsys.readouterr().out.replace("2023-11-14T22:13:20.", "").splitlines()

    return lines


def test_each_order_has_one_row_with_how_it_ended(recording, export):
    recording.play("""
        away 10.10 10.20; sell a 100 10.11 firm=ann; sell b 300 10.12 hidden firm=ann
        buy c 300 10.12 firm=TRUE; replace b 400 10.15; buy d 100 market tif=ioc min=50 firm=ann
        cancel b; buy e 100 10.20 slide=multiple firm=ann; buy f 0 10.00 firm=ann
    """)
    assert export("orders") == [
        "entered,ended,user,order,symbol,side,quantity,limit,instructions,status,reason,filled,"
        "average_price,open,ranked,shown",
        "004000001Z,007000001Z,ann,1,NA,sell,100,10.11,,filled,,100,10.11,0,,",
        "007000001Z,007000001Z,TRUE,3,NA,buy,300,10.12,,filled,,300,10.1167,0,,",
        "009000001Z,009000001Z,ann,4,NA,buy,100,,tif=ioc min=50,filled,,100,10.15,0,,",
        "005000001Z,010000001Z,ann,2,NA,sell,400,10.15,hidden,cancelled,user,300,10.13,0,,",
        "012000001Z,012000001Z,ann,6,NA,buy,0,10.00,,rejected,bad_quantity,0,,0,,",
        "011000001Z,,ann,5,NA,buy,100,10.20,slide=multiple,open,,0,,100,10.20,10.19",
    ]


def test_a_request_that_is_nonsense_still_has_a_row(recording, export):
    recording.send("ann", wire.REQUEST.pack(1, *[255] * 7, 0, 7, 99, -1, -1, -1, -1, -1, -1))
    assert export("orders")[1:] == [
        "003000001Z,003000001Z,ann,7,,,-1,,unreadable,rejected,unknown_symbol,0,,0,,"
    ]


def test_what_was_pruned_of_an_order_is_left_empty(recording, export):
    recording.play("sell a 300 10.11 post firm=ann; buy b 100 10.11")
    recording.prune()
    recording.play("buy c 100 10.11")
    assert export("orders")[2:] == [",,ann,1,NA,sell,300,10.11,post,open,,200,,100,10.11,10.11"]


def test_each_trade_has_one_row_with_both_sides(recording, export):
    recording.play("""
        short a 100 10.11 hidden firm=ann; buy b 100 10.11 post firm=bob; buy c 100 10.12 firm=bob
        away 10.13 10.15; sell d 100 10.13 route firm=ann
    """)
    assert export("trades") == [
        "time,trade,symbol,shares,price,buyer,buy_order,seller,sell_order,sale,taker,venue,"
        "half_tick,fee,rebate,busted,auction",
        "006000001Z,1,NA,100,10.115,bob,3,ann,1,short,buyer,,True,0.30,0.20,False,",
        "009000002Z,2,NA,100,10.13,,,ann,4,sell,seller,0,False,0.30,,False,",
    ]


@pytest.mark.parametrize("start", ["=", "+", "-", "@", "\t", "\r"])
def test_no_name_can_start_a_formula(start):
    assert not is_name(f"{start}A1")
    with pytest.raises(BadInput):
        parse_venue(f"{start}A1")
    with pytest.raises(BadInput):
        parse_symbol(f"{start}=A1")


def test_an_auction_trade_has_no_taker_and_no_fee(recording, export):
    recording.play("""
        set auctions=on close=10.00
        buy a 100 market tif=close firm=ann; short b 100 10.00 firm=bob; session post
    """)
    (row,) = csv.DictReader(export("trades"))
    names = ("buyer", "seller", "sale", "taker", "fee", "rebate", "auction")
    assert [row[name] for name in names] == ["ann", "bob", "short", "", "", "", "closing"]


def test_a_replace_that_waited_for_a_routed_order_changes_its_row(recording, export):
    recording.play("away 10.10 10.12")
    recording.send(
        "ann", requests.new_order(1, 1, "sell", 900, "10.10", {"route": True, "show": 100})
    )
    recording.send("ann", requests.replace(1, 1, None, None, show=200, side="exempt"))
    recording.settle()
    (row,) = csv.DictReader(export("orders"))
    assert (row["side"], row["instructions"], row["filled"]) == ("exempt", "show=200 route", "100")
