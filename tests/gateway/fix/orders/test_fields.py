"""What real order systems put in their requests."""

import pytest

from support import fix_dictionary
from support.fix_harness import Harness, buy, shown

OWN_FIELDS = {11, 41, 37, 55, 54, 38, 40, 44}  # which every request of this test has, or must fit
# With the sample value, these change the order in a way that the exchange lacks, or that does not
# fit a day limit order for shares.
REFUSED = {
    *(15, 18, 63, 64, 65, 99, 110, 114, 120, 121, 126, 152, 167, 168, 192, 193, 200, 201, 202, 205),
    *(
        206,
        210,
        211,
        218,
        231,
        232,
        236,
        386,
        388,
        389,
        423,
        432,
        460,
        461,
        516,
        541,
        640,
        662,
        835,
    ),
    *(836, 837, 838, 840, 841, 842, 843, 844, 846, 847, 848, 849, 854),
}
SAMPLES = {15: "EUR", 18: "G", 59: "0", 63: "4", 114: "Y", 121: "Y", 167: "OPT", 461: "OCASPS"}
SAMPLES_BY_TYPE = {"UTCTIMESTAMP": "20140131-15:00:00", "LOCALMKTDATE": "20140205", "DATA": "x"}


def sample(dictionary, member):
    """A field with a value that is not its default, or a group with two whole entries."""
    tag = dictionary.tag(member)
    if member.tag == "group":
        entry = "|".join(sample(dictionary, inner) for inner in dictionary.members(member))
        return f"{tag}=2|{entry}|{entry}"
    type = dictionary.type(tag)
    default = "1" if type == "LENGTH" else (dictionary.values(tag) or ["100"])[-1]
    return f"{tag}={SAMPLES.get(tag) or SAMPLES_BY_TYPE.get(type) or default}"


def samples(version, part):
    dictionary = fix_dictionary.load("plain", version)
    if dictionary is None:
        pytest.skip("the stock dictionaries come with quickfix-ssl")
    members = {dictionary.tag(member): member for member in dictionary.members(part)}
    return {tag: sample(dictionary, member) for tag, member in members.items()}


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
@pytest.mark.parametrize("type", "DFG")
def test_each_standard_field_is_accepted_or_is_refused_by_name(type, version):
    fix = Harness(None, version)
    fields = {tag: text for tag, text in samples(version, type).items() if tag not in OWN_FIELDS}
    assert len(fields) > 20
    refused = {}
    for tag, text in fields.items():
        if type != "D":
            fix.send(buy(f"X{tag}"))
        request = buy(tag) if type == "D" else f"{type}|11={tag}|41=X{tag}|55=A|54=1|38=900"
        [answer] = fix.send(f"{request}|{text}")
        assert answer[35] in "89", text
        if answer.get(150) != {"D": "0", "F": "4", "G": "5"}[type]:
            refused[tag] = answer[58]
    # A suffix names another symbol. A replace cannot turn an order into a reserve order.
    expected = (
        {65} if type == "F" else (REFUSED | ({111} if type == "G" else set())) & fields.keys()
    )
    assert refused.keys() == expected
    for tag, why in refused.items():
        assert f"({336 if tag == 386 else tag})" in why or tag == 65


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_the_header_the_logon_and_the_logout_may_have_every_standard_field(version):
    own = {8, 9, 34, 35, 43, 49, 52, 56, 97, 122, 98, 108, 141, 789}
    header, logon, logout = (
        "|".join(text for tag, text in samples(version, part).items() if tag not in own)
        for part in ("header", "A", "5")
    )
    fix = Harness(None, version)
    assert shown(fix.send(f"5|{header}|{logout}|9999=x"), 35) == ["35=5"]
    fix.restart(f"A|{header}|5001=x|98=0|108=30|{logon}|9999=x")
    assert shown(fix.send(buy().replace("D|", f"D|6000=x|{header}|")), 150) == ["150=0"]


@pytest.fixture
def fix():
    return Harness()


@pytest.mark.parametrize(
    "extra",
    [
        "100=XNAS|48=US0378331005|22=4",
        "78=2|79=one|80=600|79=two|80=400",
        "453=2|448=ME|447=D|452=1|448=YOU|447=D|452=3|802=1|523=x|803=2",
        "110=0|111=0.0|99=0",
        "18=1",
        "18=1 5 E",
        "211=0.00|63=0|152=0|386=1|336=DAY",
        "47=A|439=CLRF|440=ACC|9732=N|5700=x|7699=y|1028=N|20001=a|20001=b",
        "354=3|355=a|b",
    ],
)
def test_a_field_that_changes_nothing_is_accepted(fix, extra):
    assert shown(fix.send(buy("X", 1000, extra)), 150, 151) == ["150=0|151=1000"]


def test_the_firms_on_the_route_come_back_the_other_way_round(fix):
    route = "115=DESK|116=ANN"
    answers = fix.send(buy().replace("D|", f"D|{route}|"), f"F|{route}|11=Y|41=Q", f"D|{route}")
    assert sorted(shown(answers + fix.bob("sell", 100), 35, 128, 129)) == [
        f"35={type}|128=DESK|129=ANN" for type in "3889"
    ]


@pytest.mark.parametrize(
    "extra", ["999=x", "112=x", "60=never", "1=", "50=late", "38=1|38=2", "37=NONE"]
)
def test_a_cancel_is_not_refused_for_a_tag_that_it_does_not_need(fix, extra):
    fix.send(buy())
    assert shown(fix.send(f"F|11=Y|41=X|{extra}"), 150) == ["150=4"]


def test_a_cancel_in_an_unlisted_symbol_is_no_success(fix):
    fix.send(buy())
    assert shown(fix.send("F|11=Y|41=X|55=NOPE", "q|11=Z|530=1|55=NOPE"), 35, 531, 532) == [
        "35=9",
        "35=r|531=0|532=1",
    ]


def test_an_order_for_an_amount_of_money_is_rejected_by_name(fix):
    assert shown(fix.send("D|11=X|55=A|54=1|152=100|40=1"), 35, 150, 58) == [
        "35=8|150=8|58=CashOrderQty (152) is not supported, except as 0"
    ]


@pytest.mark.parametrize(
    ("extra", "tag"),
    [("957=2|958=a|959=14|960=x|958=b|959=1|960=2", 957), ("1100=4|1101=1|1102=10", 1100)],
)
def test_a_later_versions_instruction_is_rejected_by_name_with_its_details(fix, extra, tag):
    [answer] = fix.send(buy("X", 1000, extra))
    assert (answer[150], f"({tag})" in answer[58]) == ("8", True)


def test_a_symbol_that_is_marked_as_unused_gives_way_to_the_security_id(fix):
    symbol = "55=[N/A]|48=A|22=8"
    answers = fix.send(buy().replace("55=A", symbol), f"F|11=Y|41=X|{symbol}")
    assert shown(answers, 150, 55) == ["150=0|55=A", "150=4|55=A"]


def test_a_group_with_the_wrong_count_is_rejected():
    assert shown(Harness(None, "FIX.4.4").send(buy("X", 1, "78=3|79=a|79=b")), 35, 371, 373) == [
        "35=3|371=78|373=16"
    ]


@pytest.mark.parametrize("symbol", ["55=BRK.B", "55=BRK-B", "55=BRK/B", "55=BRK B", "55=BRK|65=B"])
def test_a_symbol_may_be_spelled_in_any_usual_way(fix, symbol):
    accepted, cancelled = fix.send(buy().replace("55=A", symbol), "F|11=Y|41=X|55=BRK.B")
    assert shown([accepted, cancelled], 150, 55, 65) == [f"150=0|{symbol}", f"150=4|{symbol}"]


@pytest.mark.parametrize(
    ("numbers", "answer"),
    [
        ("38=100.0|44=10.120000000000001", "150=0|38=100|44=10.12"),
        ("38=99.99999999999999|44=10.119999999999999", "150=0|38=100|44=10.12"),
        ("38=100|44=10.125", "150=8|38=100|44=10.125"),
        ("38=100.5|44=10.12", "150=8|38=100.5"),
    ],
)
def test_numbers_may_have_a_floats_rounding_error(fix, numbers, answer):
    assert shown(fix.send(f"D|11=X|55=A|54=1|40=2|{numbers}"), 150, 38, 44) == [answer]


def test_a_replace_moves_a_waiting_stop(fix):
    fix.send("D|11=X|55=A|54=2|38=100|40=3|99=9.00")
    assert shown(fix.send("G|11=Y|41=X|38=100|40=3|99=9.50"), 150, 99) == ["150=5|99=9.50"]
    [order] = fix.engine.users["alice"].orders.values()
    assert order.terms.stop == 9_5000


def test_a_replace_changes_the_shown_size_from_the_next_refill(fix):
    fix.send(buy("X", 1000, "111=100"))
    assert shown(fix.send("G|11=Y|41=X|111=300"), 150, 151) == ["150=5|151=1000"]
    fix.bob("sell", 100)
    [order] = fix.engine.users["alice"].orders.values()
    assert order.visible == 300


def test_a_replace_may_turn_a_sale_into_a_short_sale_but_not_into_a_purchase(fix):
    fix.send(buy().replace("54=1", "54=2"))
    assert shown(fix.send("G|11=Y|41=X|54=5", "G|11=Z|41=Y|54=1"), 35, 54, 58) == [
        "35=8|54=5",
        "35=9|58=Side (54) is not the order's, which is 5",
    ]


@pytest.mark.parametrize(
    ("version", "answer"), [("FIX.4.2", "40=5|59=0"), ("FIX.4.4", "40=1|59=7")]
)
def test_a_market_on_close_order_is_reported_as_one(version, answer):
    answers = Harness(None, version).send("D|11=X|55=A|54=1|38=100|40=5|59=0")
    assert shown(answers, 40, 59) == [answer]
