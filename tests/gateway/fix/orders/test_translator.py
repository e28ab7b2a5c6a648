"""Random requests, with late answers from the engine and restarts of the gateway."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from gateway.fix.dictionary.fields import HEADER_TAGS, TAGS
from support.examples import examples
from support.fix_harness import Harness, buy


def messages(type, required, optional):
    fields = st.fixed_dictionaries(required, optional=optional)
    return fields.map(lambda chosen: "|".join([type, *(f"{t}={v}" for t, v in chosen.items())]))


names = st.sampled_from("abcde")
sizes = st.sampled_from(["0", "100", "200", "300", "-1", "0.5", "9" * 64])
prices = st.sampled_from(["10.00", "10.00", "10.01", "10.001"])
orders = messages(
    "D",
    {
        11: names,
        55: st.just("A"),
        54: st.sampled_from("12"),
        40: st.just("2"),
        38: st.sampled_from(["100", "300"]) | sizes,
        44: prices,
    },
    {7928: st.just("DF"), 111: st.just("100")},
)
cancels = messages("F", {11: names, 41: names}, {})
replaces = messages("G", {11: names, 41: names}, {38: sizes, 44: prices, 9619: st.just("Y")})
others = st.sampled_from(["H|11=a", "q|11=m|530=7", "q|11=m|530=7|54=1"])
events = st.sampled_from(["answer", "bust_last_trade", "restart"])


def is_answer(message):
    return message[35] == "r" or message.get(20) == "3" or 41 in message or message[150] in "08"


@examples(100)
@given(st.lists(orders | cancels | replaces | replaces | others | events, min_size=15))
def test_each_request_has_one_answer_and_the_sums_are_those_of_the_fills(steps):
    fix, sent = Harness(), []
    for step in [*steps, "answer", "restart"]:
        if step == "restart" and fix.session.waiting:  # or the client would have to send it again
            sent += fix.answer()
        sent += (fix.post(step) if "|" in step else getattr(fix, step)()) or []

    assert sum(map(is_answer, sent)) == sum("|" in step for step in steps)
    filled = Counter()
    for report in (message for message in sent if message[35] == "8"):
        filled[report[37]] += int(report[32]) * (-1 if report[20] == "1" else 1)
        assert int(report[14]) == filled[report[37]]
        if report[39] in "0125":
            assert int(report[38]) == int(report[14]) + int(report[151])
    resting = {order.id: order.open for order in fix.engine.users["alice"].orders.values()}
    assert {id: order.leaves for id, order in fix.store.open.rows.items()} == resting
    assert not fix.store.requests.rows


ODD_VALUES = [
    *"01234567ABPYM.-",
    *(
        "",
        "-0",
        "0.",
        ".0",
        "-1",
        "100",
        "10.00",
        "9" * 18,
        "9" * 64,
        "0." + "0" * 40 + "1",
        "\xb2",
    ),
    *("f M", "AS", "X", "alice-1", "00010101-00:00:00", "99991231-23:59:59.999999999"),
]
ORDER_TAGS = [1, 11, 18, 37, 38, 40, 41, 44, 48, 54, 55, 59, 65, 99, 110, 111, 126, 152, 530, 585]
ORDER_TAGS += [7700, 9303, 9479, 9618, 9619]
USUAL = {
    "D": {11: "N", 55: "A", 54: "1", 38: "100", 40: "2", 44: "10"},
    "F": {11: "N", 41: "X"},
    "G": {11: "N", 41: "X"},
    "H": {11: "X"},
    "q": {11: "N", 530: "7"},
    "AF": {584: "N", 585: "7"},
}
body_tags = st.sampled_from(ORDER_TAGS) | st.sampled_from(
    sorted(set(TAGS.values()) - HEADER_TAGS - {10, 96})
)


@examples(300)
@given(
    st.sampled_from(
        [(None, "FIX.4.2"), ("plain", "FIX.4.2"), ("cboe", "FIX.4.2"), (None, "FIX.4.4")]
    ),
    st.sampled_from(list(USUAL)),
    st.dictionaries(body_tags, st.sampled_from([*ODD_VALUES, None]), max_size=4),
)
def test_any_request_gets_an_answer_that_the_clients_dictionary_accepts(dialect, type, odd):
    fix = Harness(*dialect)
    fix.send(buy())
    fields = (f"{tag}={value}" for tag, value in (USUAL[type] | odd).items() if value is not None)
    answers = fix.send("|".join([type, *fields]))
    is_mass_cancel = type == "q" or 7700 in odd  # it may find nothing, and have no summary
    assert answers or is_mass_cancel
    fix.restart()
