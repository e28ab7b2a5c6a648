"""The session layer, on a fake clock."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.fix.dictionary import tags
from gateway.fix.messages import dialects
from gateway.fix.messages.errors import AlreadyLoggedOn, LogonRefused
from gateway.fix.messages.message import message_of
from gateway.fix.session.acceptor import MAX_EARLY, Session
from gateway.fix.store.session_store import SessionStore
from support.examples import examples
from support.fix import addressed, framed, show, stamp, take_messages

START = 1_391_178_600
NOW = "20140131-14:30:00.000"
LOGON = "A|98=0|108=30"
AGAIN = f"43=Y|122={NOW}"


def order(name, header=""):
    return "|".join(filter(None, ["D", header, f"11={name}|55=A|54=1|38=1|40=1"]))


class Wire:
    """A session, with the application on one side of it and the client on the other."""

    def __init__(self, store=None):
        self.now = START
        self.store = store or SessionStore("alice")
        self.handled = []
        self.ready = True
        self.session = Session("HALFTICK", self, lambda: self.now)

    def admit(self, logon):
        if logon[tags.SenderCompID] == "twin":
            raise AlreadyLoggedOn("twin is already logged on")
        if logon[tags.SenderCompID] != "alice":
            raise LogonRefused("who?")
        return self.store, dialects.find(None, logon[tags.BeginString])

    def begin(self):
        pass

    def is_ready(self, request):
        return self.ready

    def handle(self, request):
        self.handled.append(request[tags.ClOrdID])

    def send(self, number, text, late=0, version="FIX.4.2", **address):
        return self.feed(framed(addressed(text, number, self.now - late, **address), version))

    def feed(self, data):
        self.session.receive(data)
        self.session.work()
        return self.answers()

    def wait(self, seconds):
        self.now += seconds
        self.session.tick()
        return self.answers()

    def report(self, *names):
        for name in names:
            self.session.outbox.send("8", message_of({tags.ClOrdID: str(name)}))
        self.answers()

    def answers(self):
        messages = take_messages(bytearray(self.session.outbox.take()))
        return [*map(show, messages), *["closed"] * bool(self.session.ended)]

    @property
    def expected(self):
        return self.store.numbers.next_in


@pytest.fixture
def wire():
    wire = Wire()
    assert wire.send(1, LOGON) == ["35=A|34=1|98=0|108=30"]
    return wire


def test_a_logon_is_answered_with_the_addresses_swapped():
    session = Wire().session
    session.receive(framed(addressed("A|50=DESK|57=TEST|98=0|108=30", 1, START)))
    session.work()
    assert session.outbox.take() == framed(
        f"35=A|49=HALFTICK|56=alice|50=TEST|57=DESK|34=1|52={NOW}|98=0|108=30"
    )


@pytest.mark.parametrize(
    ("text", "options", "why"),
    [
        (LOGON, {"user": "mallory"}, "who?"),
        (LOGON, {"target": "BATS"}, "TargetCompID (56) must be HALFTICK"),
        (LOGON, {"late": 121}, f"SendingTime (52) is over 120 s from {NOW} UTC"),
        (LOGON, {"late": -121}, f"SendingTime (52) is over 120 s from {NOW} UTC"),
        ("A|98=0", {}, "HeartBtInt (108) is missing"),
        ("A|98=0|108=3601", {}, "HeartBtInt (108) must be from 0 to 3600"),
        ("A|98=1|108=30", {}, "EncryptMethod (98) must be 0"),
    ],
)
def test_a_wrong_logon_is_told_why_and_is_not_counted(text, options, why):
    wire = Wire()
    assert wire.send(1, text, **options) == [f"35=5|34=1|58={why}", "closed"]
    assert wire.expected == 1


def test_a_logon_just_within_the_bounds_is_taken():
    assert Wire().send(1, "A|98=0|108=3600", late=120) == ["35=A|34=1|98=0|108=3600"]


def test_another_version_is_refused_at_logon_and_after(wire):
    refusal = "58=BeginString (8) must be FIX.4.2"
    assert Wire().send(1, LOGON, version="FIX.4.3") == [f"35=5|34=1|{refusal} or FIX.4.4", "closed"]
    assert wire.send(2, "0", version="FIX.4.4") == [f"35=5|34=2|{refusal}", "closed"]


def test_a_change_of_version_begins_a_new_sequence(wire):
    assert Wire(wire.store).send(2, LOGON, version="FIX.4.4") == [
        "35=5|34=2|58=this session has been FIX.4.2; to change, number from 1",
        "closed",
    ]
    assert Wire(wire.store).send(1, LOGON, version="FIX.4.4") == ["35=A|34=1|98=0|108=30"]


def test_a_first_logon_that_failed_does_not_fix_the_version():
    failed = Wire()
    failed.send(1, LOGON, late=500, version="FIX.4.4")
    assert Wire(failed.store).send(2, LOGON, version="FIX.4.4")[0].startswith("35=A|34=2|")


def test_with_an_interval_of_zero_there_are_no_heartbeats():
    wire = Wire()
    assert wire.send(1, "A|98=0|108=0") == ["35=A|34=1|98=0|108=0"]
    assert wire.wait(100_000) == []


def test_a_logon_that_names_the_next_number_gets_what_it_missed():
    first = Wire()
    first.send(1, LOGON, version="FIX.4.4")
    first.report("missed")
    assert Wire(first.store).send(2, f"{LOGON}|789=2", version="FIX.4.4") == [
        "35=A|34=3|98=0|108=30|789=3",
        f"35=8|34=2|{AGAIN}|11=missed",
        f"35=4|34=3|{AGAIN}|123=Y|36=4",
    ]
    assert Wire(first.store).send(3, f"{LOGON}|789=5", version="FIX.4.4") == [
        "35=5|34=4|58=NextExpectedMsgSeqNum (789) is over 4",
        "closed",
    ]


def test_a_duplicate_identity_is_cut_off_without_a_word():
    assert Wire().send(1, LOGON, user="twin") == ["closed"]


def test_a_first_message_that_is_no_logon_is_cut_off():
    assert Wire().send(1, order("a")) == ["closed"]
    assert Wire().feed(framed(addressed(LOGON, 1, START), checksum=1)) == ["closed"]


def test_a_connection_has_ten_seconds_to_log_on():
    wire = Wire()
    assert (wire.wait(9), wire.wait(1)) == ([], ["closed"])


def test_a_second_logon_ends_the_session(wire):
    assert wire.send(2, LOGON) == ["35=5|34=2|58=this session is already logged on", "closed"]


def test_numbers_carry_on_in_the_next_connection(wire):
    assert Wire(wire.store).send(2, LOGON) == ["35=A|34=2|98=0|108=30"]


def test_a_logon_that_is_too_low_is_told_the_number(wire):
    assert Wire(wire.store).send(1, LOGON) == [
        "35=5|34=2|58=MsgSeqNum too low, expecting 2 but received 1",
        "closed",
    ]


def test_a_logon_that_is_too_high_is_answered_and_then_the_gap_is_asked_for():
    wire = Wire()
    assert wire.send(3, LOGON) == ["35=A|34=1|98=0|108=30", "35=2|34=2|7=1|16=0"]
    assert wire.send(1, order("a", AGAIN)) + wire.send(2, order("b", AGAIN)) == []
    assert (wire.handled, wire.expected) == (["a", "b"], 4)


@pytest.mark.parametrize("reconnects", [True, False])
def test_the_reset_flag_starts_both_numbers_again_and_forgets_what_was_sent(wire, reconnects):
    wire.report("old")
    wire = Wire(wire.store) if reconnects else wire
    assert wire.send(1, f"{LOGON}|141=Y") == ["35=A|34=1|98=0|108=30|141=Y"]
    assert wire.send(2, "1|112=t") == ["35=0|34=2|112=t"]
    assert wire.send(3, "2|7=1|16=0") == [f"35=4|34=1|{AGAIN}|123=Y|36=3"]


@pytest.mark.parametrize(("number", "answer"), [(1, "35=A|34=1"), (2, "35=A|34=2")])
def test_on_a_later_day_a_client_may_start_from_one_or_carry_on(wire, number, answer):
    tomorrow = Wire(wire.store)
    tomorrow.now += 10 * 3600
    assert tomorrow.send(number, LOGON) == [f"{answer}|98=0|108=30"]


def test_the_reset_flag_needs_the_number_one(wire):
    assert Wire(wire.store).send(2, f"{LOGON}|141=Y") == [
        "35=5|34=2|58=MsgSeqNum (34) must be 1 with ResetSeqNumFlag (141)",
        "closed",
    ]


def test_messages_beyond_a_gap_wait_for_it_and_it_is_asked_for_once(wire):
    assert wire.send(4, order("c")) == ["35=2|34=2|7=2|16=0"]
    assert wire.send(5, order("d")) == wire.handled == []
    for number, name in enumerate("abcd", 2):
        assert wire.send(number, order(name, AGAIN)) == []
    assert (wire.handled, wire.expected) == (["a", "b", "c", "d"], 6)


def test_a_gap_that_stays_open_is_asked_for_again(wire):
    wire.send(3, "0")
    wire.now += 30
    assert wire.send(4, "0") == ["35=2|34=3|7=2|16=0"]


def test_only_so_many_early_messages_are_kept(wire):
    for number in range(3, MAX_EARLY + 4):
        wire.send(number, "0")
    wire.send(2, "0")
    assert wire.send(MAX_EARLY + 4, "0") == [f"35=2|34=3|7={MAX_EARLY + 3}|16=0"]


def test_a_number_that_is_too_low_ends_the_session(wire):
    assert wire.send(1, "0") == [
        "35=5|34=2|58=MsgSeqNum too low, expecting 2 but received 1",
        "closed",
    ]


def test_a_message_with_no_number_ends_the_session(wire):
    assert wire.feed(framed(f"35=0|49=alice|56=HALFTICK|52={NOW}")) == [
        "35=5|34=2|58=MsgSeqNum (34) is missing, or is not a number",
        "closed",
    ]


def test_a_resend_repeats_reports_and_fills_the_gaps_between(wire):
    wire.report("a")
    wire.send(2, "1|112=t")
    wire.send(3, "1|112=t")
    wire.report("b")
    wire.now += 5
    gap_fill = f"43=Y|122={stamp(wire.now)}|123=Y"
    assert wire.send(4, "2|7=1|16=0") == [
        f"35=4|34=1|{gap_fill}|36=2",
        f"35=8|34=2|{AGAIN}|11=a",
        f"35=4|34=3|{gap_fill}|36=5",
        f"35=8|34=5|{AGAIN}|11=b",
    ]
    assert wire.send(5, "2|7=3|16=3") == [f"35=4|34=3|{gap_fill}|36=4"]
    assert wire.send(6, "2|7=5|16=999999") == [f"35=8|34=5|{AGAIN}|11=b"]


def test_a_long_resend_goes_out_in_parts(wire):
    wire.report(*range(1, 701))
    resent = wire.send(2, "2|7=2|16=0")
    assert wire.session.outbox.to_resend == range(502, 702)
    wire.session.outbox.resend_some()
    assert resent + wire.answers() == [f"35=8|34={n + 1}|{AGAIN}|11={n}" for n in range(1, 701)]


def test_messages_that_are_no_longer_kept_are_skipped():
    wire = Wire(SessionStore("alice", kept=1))
    wire.send(1, LOGON)
    wire.report("a", "b")
    assert wire.send(2, "2|7=2|16=0") == [
        f"35=4|34=2|{AGAIN}|123=Y|36=3",
        f"35=8|34=3|{AGAIN}|11=b",
    ]


def test_resend_requests_both_ways_at_once_are_both_served(wire):
    wire.report("ours")
    assert wire.send(3, "2|7=2|16=0") == [f"35=8|34=2|{AGAIN}|11=ours", "35=2|34=3|7=2|16=0"]
    assert wire.send(2, order("theirs", AGAIN)) + wire.send(3, f"4|{AGAIN}|123=Y|36=4") == []
    assert (wire.handled, wire.expected) == (["theirs"], 4)


def test_a_resend_request_for_what_was_never_sent_is_rejected(wire):
    assert wire.send(2, "2|7=2|16=0") + wire.send(3, "2|7=2|16=1") == [
        "35=3|34=2|45=2|371=7|372=2|373=5|58=BeginSeqNo (7) must be from 1 to 1",
        "35=3|34=3|45=3|371=16|372=2|373=5|58=EndSeqNo (16) is before BeginSeqNo",
    ]


@pytest.mark.parametrize(
    ("number", "text", "answers", "expected"),
    [
        (2, "123=Y|36=9", [], 9),
        (2, "123=Y|36=3", [], 3),
        (
            2,
            "123=Y|36=2",
            ["35=3|34=2|45=2|371=36|372=4|373=5|58=NewSeqNo (36) must be at least 3"],
            3,
        ),
        (5, "123=Y|36=9", ["35=2|34=2|7=2|16=0"], 2),
        (1, "43=Y|123=Y|36=9", [], 2),
        (
            1,
            "123=Y|36=9",
            ["35=5|34=2|58=MsgSeqNum too low, expecting 2 but received 1", "closed"],
            2,
        ),
        (0, "36=9", [], 9),
        (7, "123=N|36=2", [], 2),
        (2, "36=1", ["35=3|34=2|45=2|371=36|372=4|373=5|58=NewSeqNo (36) must be at least 2"], 2),
    ],
)
def test_gap_fills_and_resets_up_equal_and_down(wire, number, text, answers, expected):
    assert (wire.send(number, f"4|{text}"), wire.expected) == (answers, expected)


def test_a_gap_fill_discards_the_early_messages_that_it_passes(wire):
    wire.send(3, order("passed"))
    wire.send(4, order("kept"))
    wire.send(2, "4|43=Y|123=Y|36=4")
    assert (wire.handled, wire.expected) == (["kept"], 5)


def test_a_possible_duplicate_is_acted_on_once(wire):
    assert wire.send(2, order("a", AGAIN)) + wire.send(2, order("a", AGAIN)) == []
    assert wire.handled == ["a"]


@pytest.mark.parametrize("number", [1, 2])
def test_a_possible_duplicate_needs_its_first_time(wire, number):
    assert wire.send(number, order("a", "43=Y")) == [
        f"35=3|34=2|45={number}|371=122|372=D|373=1|58=OrigSendingTime (122) is missing"
    ]
    assert (wire.handled, wire.expected) == ([], number + 1)


def test_a_possible_resend_is_left_to_the_application(wire):
    assert (wire.send(2, order("a", "97=Y")), wire.handled) == ([], ["a"])


@pytest.mark.parametrize(
    ("text", "options", "tag", "reason", "why"),
    [
        ("0", {"user": "bob"}, 49, 9, "SenderCompID (49) must be alice"),
        ("0", {"target": "BATS"}, 56, 9, "TargetCompID (56) must be HALFTICK"),
        ("0", {"late": 121}, 52, 10, f"SendingTime (52) is over 120 s from {NOW} UTC"),
        (f"0|{AGAIN}", {"late": 1}, 122, 10, "OrigSendingTime (122) is after SendingTime"),
    ],
)
def test_a_wrong_name_or_time_ends_the_session(wire, text, options, tag, reason, why):
    assert wire.send(2, text, **options) == [
        f"35=3|34=2|45=2|371={tag}|372=0|373={reason}|58={why}",
        f"35=5|34=3|58={why}",
        "closed",
    ]
    assert wire.expected == 3


@pytest.mark.parametrize("damage", [{"checksum": 1}, {"length": -3}, {"length": 20}])
def test_a_garbled_message_is_ignored_and_then_asked_for(wire, damage):
    assert wire.feed(framed(addressed(order("a"), 2, START), **damage)) == []
    assert wire.send(3, order("b")) == ["35=2|34=2|7=2|16=0"]
    wire.send(2, order("a", AGAIN))
    assert wire.handled == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "tag", "why"),
    [
        ("D|11=a|54=1|38=1|40=1", 55, "373=1|58=Symbol (55) is missing"),
        (order(""), 11, "373=4|58=ClOrdID (11) has no value"),
        (order("a") + "|55=B", 55, "58=Symbol (55) appears more than once"),
        (order("a") + "|999=x", 999, "373=0|58=tag 999 is not supported"),
        (order("a") + "|0=x", 0, "373=0|58=tag 0 is not supported"),
        (order("a") + "|112=x", 112, "373=2|58=TestReqID (112) is not for this type of message"),
        (order("a") + "|50=x", 50, "58=SenderSubID (50) belongs in the header, before the body"),
        (order("a") + "|44=1e3", 44, "373=6|58=Price (44) must be a number"),
        (order("a\n"), 11, "373=6|58=ClOrdID (11) must be printable ASCII"),
        (order("a" * 65), 11, "373=5|58=ClOrdID (11) is longer than 64 characters"),
        (
            order("a") + "|60=20140230-00:00:00",
            60,
            f"373=6|58=TransactTime (60) must be a time such as {NOW}",
        ),
    ],
)
def test_a_faulty_tag_is_rejected_by_name_and_the_message_counts(wire, text, tag, why):
    assert wire.send(2, text) == [f"35=3|34=2|45=2|371={tag}|372=D|{why}"]
    assert (wire.handled, wire.expected) == ([], 3)


def test_tags_that_say_nothing_to_us_are_taken(wire):
    assert wire.send(2, order("a" * 64, "50=x|57=y") + "|21=1|47=A|58=caf\xe9") == []
    assert wire.handled == ["a" * 64]


def test_any_other_type_gets_a_business_reject_but_a_reject_gets_nothing(wire):
    [reject] = wire.send(2, "R|131=x|146=2|55=A|55=B")
    assert reject.startswith("35=j|34=2|45=2|372=R|380=3|58=MsgType (35) R is not supported; ")
    assert wire.send(3, "3|45=1") + wire.send(4, "j|372=8|380=0") == []


def test_a_type_that_fix_does_not_have_gets_a_reject(wire):
    assert wire.send(2, "*") == [
        "35=3|34=2|45=2|371=35|372=*|373=11|58=MsgType (35) is not a FIX message type"
    ]


def test_every_reject_is_logged_with_the_user_the_tag_and_the_cure(wire, caplog):
    wire.send(2, order("a") + "|50=late")
    wire.send(3, "3|45=7|371=9730|372=8|373=0|58=Invalid tag\nnumber")
    wire.send(4, "R|131=x")
    sent, received, business = caplog.messages
    assert sent == (
        "rejected alice's message 2 (35=D): SenderSubID (50) belongs in the header, before the "
        "body; set the field on the message's header, and not on its body"
    )
    assert received.startswith(
        "alice rejected our message 7 (35=8) for TradeLiquidityIndicator (9730): Invalid tag?number"
    )
    assert "--fix-dialect plain" in received
    assert business.startswith("rejected alice's message 4 (35=R): MsgType (35) R is not supported")


def test_a_heartbeat_goes_out_after_an_interval_of_our_own_silence(wire):
    wire.now += 10
    wire.report("a")
    wire.send(2, "0")
    assert (wire.wait(29), wire.wait(1)) == ([], ["35=0|34=3"])


def test_silence_earns_a_test_request_and_then_the_end(wire):
    assert [wire.wait(seconds) for seconds in (35, 1, 35, 1)] == [
        ["35=0|34=2"],
        ["35=1|34=3|112=20140131-14:30:36.000"],
        ["35=0|34=4"],
        ["35=5|34=5|58=a TestRequest was not answered", "closed"],
    ]


def test_an_answer_to_a_test_request_saves_the_session(wire):
    wire.wait(36)
    wire.now += 35
    wire.send(2, "0|112=20140131-14:30:36.000")
    assert wire.wait(1) == ["35=0|34=3"]


def test_requests_wait_in_order_for_the_application_and_that_is_no_silence(wire):
    wire.ready = False
    assert wire.send(2, order("a")) + wire.send(3, "1|112=t") == []
    assert wire.wait(200) + wire.wait(200) == ["35=0|34=2", "35=0|34=3"]
    wire.ready = True
    assert (wire.feed(b""), wire.handled) == (["35=0|34=4|112=t"], ["a"])


@pytest.mark.parametrize(("number", "expected"), [(2, 3), (9, 2)])
def test_the_clients_logout_is_answered_even_beyond_a_gap(wire, number, expected):
    assert (wire.send(number, "5"), wire.expected) == (["35=5|34=2", "closed"], expected)


def test_our_logout_still_serves_a_resend_and_ends_with_the_answer(wire):
    wire.report("a")
    wire.session.log_out("bye")
    assert wire.send(2, "2|7=2|16=2") == ["35=5|34=3|58=bye", f"35=8|34=2|{AGAIN}|11=a"]
    assert wire.send(3, "5") == ["closed"]


def test_our_logout_waits_two_seconds_for_its_answer(wire):
    wire.session.log_out("bye")
    assert (wire.wait(1), wire.wait(1)) == (["35=5|34=2|58=bye"], ["closed"])


NOISE = [
    f"{tag}={value}"
    for tag in (7, 16, 34, 36, 43, 58, 98, 108, 112, 122, 123, 141)
    for value in ("", "0", "2", "Y", "\xb2", "9" * 30, NOW, "00010101-00:00:00")
]
TEXTS = [LOGON, "A", "0", "1", "2", "2|7=1|16=0", "3", "4", "4|36=5", "5", "", "?", order("a")]
steps = st.tuples(
    st.integers(0, 6), st.sampled_from(TEXTS), st.lists(st.sampled_from(NOISE), max_size=2)
)


@examples(300)
@given(st.booleans(), st.lists(steps, max_size=8))
def test_whatever_comes_the_answers_are_well_framed_and_no_field_is_empty(logs_on, steps):
    wire = Wire()
    answers = wire.send(1, LOGON) if logs_on else []
    for number, text, noise in steps:
        answers += wire.send(number, "|".join([text, *noise])) + wire.wait(7)
    assert [answer for answer in answers if "=|" in f"{answer}|"] == []


@pytest.mark.parametrize("version", ["FIX.4.2\t", "FIX\xe9"])
def test_a_cancel_with_a_malformed_begin_string_ends_its_session(wire, version):
    assert Wire().send(1, "F|11=b|41=a", version=version) == ["closed"]
    assert wire.send(2, "F|11=b|41=a", version=version)[0].startswith("35=5|34=2|58=BeginString")


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        ("|58=" + "x" * (1 << 20), "BodyLength (9) is over 1048576"),
        ("|5000=x" * 5000, "BodyLength (9) covers over 4096 fields"),
    ],
    ids=["bytes", "fields"],
)
def test_a_message_past_a_limit_is_rejected_and_the_next_is_acted_on(wire, extra, why):
    assert wire.send(2, order("a") + extra) == [f"35=3|34=2|45=2|371=9|372=D|373=5|58={why}"]
    wire.send(3, order("b") + "|58=" + "x" * 500_000)
    assert wire.handled == ["b"]
