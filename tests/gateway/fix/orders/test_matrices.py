"""The order state change matrices of the FIX specification (Appendix D) that apply to an exchange.

Left out are those for telephoned, stopped and multi-day orders, and for corrected executions. The
optional pending states are not sent. The expected values are FIX 4.2's, and `expect` turns them
into FIX 4.4's.
"""

import re

import pytest

from support.fix import stamp
from support.fix_harness import NOW, Harness, buy, shown

STATE = (35, 11, 41, 150, 39, 38, 14, 151, 32, 102, 103)


@pytest.fixture(params=["halftick FIX.4.2", "plain FIX.4.2", "cboe FIX.4.2", "plain FIX.4.4"])
def fix(request):
    """With the order X, to buy 1,000."""
    harness = Harness(*request.param.split())
    expect(harness, harness.send(buy()), "11=X|150=0|39=0|38=1000|14=0|151=1000")
    return harness


def expect(fix, messages, *lines):
    if fix.dialect.version == "FIX.4.4":
        lines = [
            re.sub("150=[12](?=.*32=)", "150=F", line).replace("39=5", "39=0") for line in lines
        ]
    seen = [line.removeprefix("35=8|").replace("|32=0", "") for line in shown(messages, *STATE)]
    assert seen == list(lines)


def expect_status(fix, messages, line):
    is_44 = fix.dialect.version == "FIX.4.4"
    assert shown(messages, 20, 17) == ["17=0" if is_44 else "20=3|17=0"]
    expect(fix, messages, re.sub("150=.", "150=I", line) if is_44 else line)


def test_an_order_is_filled_in_parts(fix):
    expect(fix, fix.bob("sell", 200), "11=X|150=1|39=1|38=1000|14=200|151=800|32=200")
    expect(fix, fix.bob("sell", 800), "11=X|150=2|39=2|38=1000|14=1000|151=0|32=800")


def test_a_partly_filled_order_expires(fix):
    fix.send("F|11=Y|41=X", buy("G", 1000, "59=6", f"126={stamp(NOW + 3600)}"))
    fix.bob("sell", 200)
    ended = "4" if fix.dialect.name == "cboe" else "C"
    expect(fix, fix.wait(3600), f"11=G|150={ended}|39={ended}|38=1000|14=200|151=0")


def test_an_unfilled_order_is_cancelled(fix):
    expect(fix, fix.send("F|11=Y|41=X"), "11=Y|41=X|150=4|39=4|38=1000|14=0|151=0")


def test_a_fill_crosses_with_the_cancel(fix):
    fix.post("F|11=Y|41=X")
    expect(
        fix,
        fix.bob("sell", 300) + fix.answer(),
        "11=X|150=1|39=1|38=1000|14=300|151=700|32=300",
        "11=Y|41=X|150=4|39=4|38=1000|14=300|151=0",
    )


@pytest.mark.parametrize("request_", ["F|11=Y|41=X", "G|11=Y|41=X|38=1200", "G|11=Y|41=X|44=10.01"])
def test_the_order_fills_before_the_request_arrives(fix, request_):
    fix.post(request_)
    fix.bob("sell", 1000)
    expect(fix, fix.answer(), "35=9|11=Y|41=X|39=2|102=0")


def test_a_cancel_is_sent_before_the_order_is_acknowledged(fix):
    expect(
        fix,
        fix.send(buy("A"), "F|11=B|41=A"),
        "11=A|150=0|39=0|38=1000|14=0|151=1000",
        "11=B|41=A|150=4|39=4|38=1000|14=0|151=0",
    )


def test_a_cancel_names_an_unknown_order(fix):
    expect(fix, fix.send("F|11=Y|41=Q"), "35=9|11=Y|41=Q|39=8|102=1")


def test_an_unfilled_order_is_increased(fix):
    expect(fix, fix.send("G|11=Y|41=X|38=1100"), "11=Y|41=X|150=5|39=5|38=1100|14=0|151=1100")
    expect(fix, fix.bob("sell", 100), "11=Y|150=1|39=1|38=1100|14=100|151=1000|32=100")


@pytest.mark.parametrize(
    ("quantity", "filled", "answer"),
    [
        (1200, 100, "39=1|38=1200|14=100|151=1100"),
        (800, 160, "39=1|38=800|14=160|151=640"),
        (700, 700, "39=2|38=700|14=700|151=0"),
        (700, 800, "39=2|38=800|14=800|151=0"),
    ],
)
def test_a_fill_crosses_with_a_replace_of_the_quantity(fix, quantity, filled, answer):
    fix.post(f"G|11=Y|41=X|38={quantity}")
    fix.bob("sell", filled)
    expect(fix, fix.answer(), f"11=Y|41=X|150=5|{answer}")


def test_a_replace_may_leave_the_quantity_out(fix):
    fix.bob("sell", 100)
    [replaced] = fix.send("G|11=Y|41=X|44=10.01")
    expect(fix, [replaced], "11=Y|41=X|150=5|39=1|38=1000|14=100|151=900")
    assert replaced[44] == "10.01"


def test_a_refused_replace_is_followed_by_one_that_is_accepted(fix):
    expect(fix, fix.send("G|11=Y|41=X|38=800|44=10.001"), "35=9|11=Y|41=X|39=0|102=2")
    expect(fix, fix.send("G|11=Z|41=X|38=600"), "11=Z|41=X|150=5|39=5|38=600|14=0|151=600")


def test_an_accepted_replace_is_followed_by_one_that_is_refused(fix):
    fix.send("G|11=Y|41=X|38=800")
    expect(fix, fix.send("G|11=Z|41=Y|38=600|44=10.001"), "35=9|11=Z|41=Y|39=5|102=2")
    expect(fix, fix.bob("sell", 800), "11=Y|150=2|39=2|38=800|14=800|151=0|32=800")


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(
    ("first", "second", "answers"),
    [
        (
            "38=800",
            "G|11=Z|41=Y|38=700",
            [
                "11=Y|41=X|150=5|39=5|38=800|14=0|151=800",
                "11=Z|41=Y|150=5|39=5|38=700|14=0|151=700",
            ],
        ),
        (
            "44=10.001",
            "G|11=Z|41=Y|38=700",
            ["35=9|11=Y|41=X|39=0|102=2", "35=9|11=Z|41=Y|39=0|102=1"],
        ),
        ("44=10.001", "F|11=Z|41=Y", ["35=9|11=Y|41=X|39=0|102=2", "35=9|11=Z|41=Y|39=0|102=1"]),
    ],
)
def test_a_chain_gets_the_same_answers_however_it_arrives(fix, together, first, second, answers):
    chain = [f"G|11=Y|41=X|{first}", second]
    expect(fix, fix.send(*chain) if together else fix.send(chain[0]) + fix.send(chain[1]), *answers)


@pytest.mark.parametrize(
    ("first", "second", "answer"),
    [
        ("G|11=Y|41=X|38=800", "F|11=Z|41=X", "35=9|11=Z|41=X|39=5|102=1"),
        ("G|11=Y|41=X|38=800", "G|11=Z|41=X|38=700", "35=9|11=Z|41=X|39=5|102=1"),
        ("F|11=Y|41=X", buy("X", 200), "11=X|150=0|39=0|38=200|14=0|151=200"),
        ("q|11=Y|530=7", buy("X", 200), "11=X|150=0|39=0|38=200|14=0|151=200"),
    ],
)
@pytest.mark.parametrize("together", [True, False])
def test_an_old_clordid_gets_the_same_answer_however_it_arrives(
    fix, together, first, second, answer
):
    answers = fix.send(first, second) if together else fix.send(first) + fix.send(second)
    expect(fix, answers[-1:], answer)


def test_the_operator_cancels_a_partly_filled_order(fix):
    fix.bob("sell", 100)
    expect(
        fix, fix.command("cancel", user="alice", symbol=0), "11=X|150=4|39=4|38=1000|14=100|151=0"
    )


def test_the_exchange_reduces_an_order(fix):
    fix.send("F|11=Y|41=X", buy("A", 1000, "7928=DF"))
    messages = fix.send("D|11=B|55=A|54=2|38=100|40=2|44=10.00|7928=DF")
    [restated] = [message for message in messages if message[11] == "A"]
    expect(fix, [restated], "11=A|150=D|39=0|38=900|14=0|151=900")
    assert restated[378] == "5"


def test_a_duplicate_is_rejected_with_the_state_of_the_first_order(fix):
    fix.bob("sell", 100)
    expect(fix, fix.send(buy("X", 500)), "11=X|150=8|39=1|38=1000|14=100|151=900|103=6")
    expect(fix, fix.bob("sell", 900), "11=X|150=2|39=2|38=1000|14=1000|151=0|32=900")


def test_a_possible_resend_enters_only_an_order_that_is_new(fix):
    resent = fix.send(buy().replace("D|", "D|97=Y|"))
    if fix.dialect.name == "halftick":
        assert resent == []
    else:
        expect_status(fix, resent, "11=X|150=0|39=0|38=1000|14=0|151=1000")
    new = fix.send(buy("Y").replace("D|", "D|97=Y|"))
    expect(fix, new, "11=Y|150=0|39=0|38=1000|14=0|151=1000")


def test_the_status_of_an_unknown_order(fix):
    expect_status(fix, fix.send("H|11=Q|55=A|54=1"), "11=Q|150=8|39=8|38=0|14=0|151=0|103=5")


def test_the_status_through_an_orders_life(fix):
    expect_status(fix, fix.send("H|11=X"), "11=X|150=0|39=0|38=1000|14=0|151=1000")
    fix.bob("sell", 200)
    expect_status(fix, fix.send("H|11=X"), "11=X|150=1|39=1|38=1000|14=200|151=800")
    _, status = fix.send("G|11=Y|41=X|38=1200", "H|11=X")
    expect_status(fix, [status], "11=Y|41=X|150=1|39=1|38=1200|14=200|151=1000")
    fix.bob("sell", 1000)
    expect_status(fix, fix.send("H|11=Y"), "11=Y|150=2|39=2|38=1200|14=1200|151=0")


def test_fill_or_kill_and_immediate_or_cancel_orders_that_cannot_be_filled(fix):
    fix.send("F|11=Y|41=X")
    fix.bob("sell", 100)
    expect(
        fix,
        fix.send(buy("K", 1000, "59=4"), buy("I", 1000, "59=3", "9303=B")),
        "11=K|150=0|39=0|38=1000|14=0|151=1000",
        "11=K|150=4|39=4|38=1000|14=0|151=0",
        "11=I|150=0|39=0|38=1000|14=0|151=1000",
        "11=I|150=1|39=1|38=1000|14=100|151=900|32=100",
        "11=I|150=4|39=4|38=1000|14=100|151=0",
    )


def test_a_cancelled_orders_fill_is_busted(fix):
    [fill] = fix.bob("sell", 400)
    fix.send("F|11=Y|41=X")
    [bust] = fix.bust_last_trade()
    assert bust[19] == fill[17] != bust[17]
    assert shown([bust], 35, 20, 150, 39, 11, 14, 32, 31, 42) == [
        {
            "halftick FIX.4.2": "35=8|20=1|150=1|39=4|11=Y|14=0|32=400|31=10.00",
            "plain FIX.4.2": "35=8|20=1|150=1|39=4|11=Y|14=0|32=400|31=10.00",
            "plain FIX.4.4": "35=8|150=H|39=4|11=Y|14=0|32=400|31=10.00",
            "cboe FIX.4.2": f"35=UCC|20=1|11=Y|32=400|31=10.00|42={fill[60]}",
        }[f"{fix.dialect.name} {fix.dialect.version}"]
    ]
