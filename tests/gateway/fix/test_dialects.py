"""What differs between the dialects, mass requests, and drop copies."""

from importlib.resources import files

import pytest

from gateway.fix import dictionary_files
from gateway.fix.orders.delivery import FixUser
from gateway.fix.store.session_store import SessionStore
from support.fix_harness import Harness, buy, shown

EVERY = [(name, f"FIX.4.{minor}") for name in ("halftick", "plain", "cboe") for minor in (2, 4)]


@pytest.fixture
def cboe():
    return Harness("cboe")


def resting(fix):
    return list(fix.engine.users["alice"].orders.values())


@pytest.mark.parametrize(("dialect", "file_name"), dictionary_files.FILES.items())
def test_the_shipped_dictionaries_are_current(dialect, file_name):
    shipped = (files("gateway.fix") / file_name).read_text()
    assert shipped == dictionary_files.dictionary_text(dialect)


@pytest.mark.parametrize(("dialect", "version"), EVERY)
def test_a_market_order_with_no_custom_tag_fills(dialect, version):
    fix = Harness(dialect, version)
    fix.bob("sell", 100)
    accepted, filled = fix.send("D|11=X|21=1|55=A|54=1|38=100|40=1")
    assert shown([filled], 39, 32, 31, 6) == ["39=2|32=100|31=10.00|6=10.00"]
    assert filled.get(9730) == (None if dialect == "plain" else "R")
    assert filled.get(851) == ("2" if version == "FIX.4.4" else None)
    ids = "37=1|17=E1" if dialect == "halftick" else "37=alice-1|17=alice-E1"
    assert shown([accepted], 37, 17) == [ids]


def test_each_version_has_its_default_dialect():
    assert [Harness(None, f"FIX.4.{minor}").dialect.name for minor in (2, 4)] == [
        "halftick",
        "plain",
    ]


def test_the_plain_dialect_obeys_custom_tags_and_sends_none():
    fix = Harness("plain")
    [accepted] = fix.send(buy("X", 100, "9479=I"))
    assert (max(accepted), resting(fix)[0].visible) == (151, 0)


@pytest.mark.parametrize(
    ("extra", "routes"),
    [([], True), (["9303=B"], False), (["18=f"], False), (["59=5"], True), (["9479=I"], True)],
)
def test_cboe_routes_an_order_unless_it_cannot_or_is_told_not_to(cboe, extra, routes):
    cboe.send(buy("X", 100, *extra))
    assert resting(cboe)[0].terms.route == routes


def test_cboe_ignores_a_minimum_only_where_it_cannot_apply(cboe):
    cboe.bob("sell", 100)
    assert shown(cboe.send(buy("I", 500, "59=3", "110=200")), 150, 58) == [
        "150=0",
        "150=4|58=N: min quantity",
    ]
    assert shown(cboe.send(buy("D", 500, "110=200")), 150)[:2] == ["150=0", "150=1"]


@pytest.mark.parametrize(
    ("dialect", "slide", "peg"), [("cboe", ["378=6"], []), ("plain", ["378=3"], ["378=3"])]
)
def test_slides_and_pegs_are_restated_as_the_dialect_says(dialect, slide, peg):
    fix = Harness(dialect)
    fix.quote(9_9000, 10_0000)
    fix.send(buy("X", 100, "9303=B"))
    assert shown(fix.quote(9_9000, 10_1000), 378) == slide
    fix.send("F|11=Y|41=X")
    assert shown(fix.send("D|11=P|55=A|54=1|38=100|40=P|18=M"), 150, 44) == ["150=0"]
    assert shown(fix.quote(9_9200, 10_1000), 378) == peg
    assert shown(fix.bob("sell", 100), 39, 31, 44) == ["39=2|31=10.01"]


def test_cboes_text_starts_with_a_letter(cboe):
    answers = cboe.send(buy("I", 100, "59=3")) + cboe.send(
        "F|11=Y|41=Q", buy("Z", 100, "9622=0.01")
    )
    assert shown(answers, 58) == [
        "",
        "58=N: unfilled",
        "58=O: unknown order",
        "58=Z: DiscretionAmount (9622) is not supported, except as 0",
    ]


@pytest.mark.parametrize(
    "field",
    ["9479=P", "9479=m", "18=P", "18=m", "18=L", "18=r", "211=0.01", "8020=100", "9416=R", "59=R"],
)
def test_what_cboe_has_and_we_lack_is_rejected_by_name(cboe, field):
    [rejected] = cboe.send(buy("X", 100, field))
    assert rejected[150] == "8"
    assert f"({field.partition('=')[0]})" in rejected[58]


def test_cboe_ignores_what_a_replace_cannot_change(cboe):
    cboe.send(buy())
    assert shown(cboe.send("G|11=Y|41=X|38=900|59=3|9479=I"), 150, 151, 59) == ["150=5|151=900"]


@pytest.mark.parametrize("fault", ["44=10.001", "38=0.5"])
def test_a_failed_replace_cancels_the_order_if_it_asks_for_that(cboe, fault):
    cboe.send(buy())
    assert shown(cboe.send(f"G|11=Y|41=X|{fault}|9619=Y"), 35, 11, 39) == [
        "35=9|11=Y|39=0",
        "35=8|11=X|39=4",
    ]


def test_a_cancel_may_name_the_order_by_its_id(cboe):
    [accepted] = cboe.send(buy())
    assert shown(cboe.send(f"F|11=Y|37={accepted[37]}"), 150, 11, 41) == ["150=4|11=Y|41=X"]


def with_three_orders(fix):
    fix.send(
        buy("a").replace("D|", "D|115=DESK|"),
        "D|11=b|55=A|54=5|38=100|40=2|44=11",
        buy("c").replace("55=A", "55=BRK-B"),
    )
    return fix


@pytest.mark.parametrize(
    ("scope", "cancelled"),
    [("530=7", "abc"), ("530=1|55=A", "ab"), ("530=7|54=2", "b"), ("530=1|55=BRK/B|54=2", "")],
)
def test_a_mass_cancel_is_summed_up_after_its_orders_reports(scope, cancelled):
    fix = with_three_orders(Harness(None, "FIX.4.4"))
    assert shown(fix.send(f"q|11=M|{scope}"), 35, 11, 150, 531, 533) == [
        *(f"35=8|11={name}|150=4" for name in cancelled),
        f"35=r|11=M|531={scope[4]}|533={len(cancelled)}",
    ]
    assert len(resting(fix)) == 3 - len(cancelled)


def test_a_mass_cancel_outlasts_a_restart_and_the_next_waits_for_it():
    fix = with_three_orders(Harness())
    fix.post("q|11=M|530=1|55=A")
    fix.restart()
    answers = fix.send("q|11=N|530=7")
    assert shown(answers, 11, 533) == ["11=a", "11=b", "11=M|533=2", "11=c", "11=N|533=1"]


def test_plain_fix_42_has_no_mass_cancel_report():
    fix = with_three_orders(Harness("plain"))
    assert shown(fix.send("q|11=M|530=3"), 35, 379, 380) == ["35=j|379=M|380=0"]
    assert shown(fix.send("q|11=N|530=7"), 150) == ["150=4"] * 3


@pytest.mark.parametrize(
    ("purge", "answers"),
    [
        ("11=M|7700=A", ["11=a|150=4", "11=b|150=4", "11=c|150=4"]),
        ("11=M|7700=AB|7695=P1|55=BRK.B", ["11=c|150=4", "11=M|150=M|7695=P1|7696=1"]),
        ("115=DESK|11=M|7700=FMN", ["11=a|150=4"]),
        ("11=M|7700=AML", ["11=M|102=2"]),
    ],
)
def test_a_purge(cboe, purge, answers):
    assert shown(with_three_orders(cboe).send(f"F|{purge}"), 11, 150, 102, 7695, 7696) == answers


def test_a_mass_status_request_lists_the_open_orders():
    fix = with_three_orders(Harness(None, "FIX.4.4"))
    assert shown(fix.send("AF|584=S|585=1|55=A"), 11, 150, 584, 911, 912) == [
        "11=a|150=I|584=S|911=2|912=N",
        "11=b|150=I|584=S|911=2|912=Y",
    ]
    fix.send("q|11=M|530=7")
    assert shown(fix.send("AF|584=T|585=7"), 39, 911, 912) == ["39=8|911=0|912=Y"]


@pytest.mark.parametrize(
    ("dialect", "version", "party"),
    [("cboe", "FIX.4.2", "109=alice"), ("plain", "FIX.4.4", "448=alice|452=3|797=Y")],
)
def test_a_drop_copy_gets_executions_in_its_own_dialect(dialect, version, party):
    fix, watcher = Harness(), Harness(dialect, version)
    fix.user.drop_copies = [watcher.user]
    originals = fix.send(buy(), "H|11=X", "F|11=Y|41=Q") + fix.bob("sell", 100)
    watcher.user.send_some_queued()
    copies = watcher.take()
    assert shown(copies, 37, 17, 14) == shown([originals[0], originals[-1]], 37, 17, 14)
    assert shown(copies, 109, 448, 452, 797) == [party] * 2


def test_a_drop_copy_that_stays_away_loses_its_oldest_reports_with_a_warning(caplog):
    fix, watcher = Harness(), FixUser(SessionStore("risk"), None, max_queued=2)
    fix.user.drop_copies = [watcher]
    fix.send(*(buy(name) for name in "abcd"))
    assert [row.report[11] for row in watcher.store.queued.rows.values()] == ["c", "d"]
    assert caplog.messages == ["the drop copy risk is 2 reports behind, and loses the oldest"]


@pytest.mark.parametrize(("dialect", "status"), [("halftick", "C"), ("plain", "3"), ("cboe", "3")])
def test_an_order_whose_reports_are_lost_is_not_called_cancelled(dialect, status):
    fix = Harness(dialect)
    fix.send(buy())
    fix.translator.reconcile(still_open=set())
    assert shown(fix.take(), 150, 39, 378, 151) == [f"150=D|39={status}|378=4|151=0"]


def test_a_later_report_makes_up_for_a_lost_fill():
    fix = Harness()
    fix.send(buy())
    fix.bob("sell", 400)
    order = fix.store.open.get(1)
    order.filled = order.value = 0  # as if that report had been pruned
    assert shown(fix.bob("sell", 600), 39, 32, 14, 6) == ["39=2|32=600|14=1000|6=10.00"]


@pytest.mark.parametrize(
    ("version", "summary"),
    [("FIX.4.2", "35=8|150=M|7695=P1|7696=3"), ("FIX.4.4", "35=r|7695=P1|533=3")],
)
def test_cboes_purge_needs_no_client_order_id_and_is_named_in_its_answer(version, summary):
    fix = with_three_orders(Harness("cboe", version))
    assert shown(fix.send("F|7700=ASL|7695=P0"), 35, 11, 7695) == ["35=9|11=P0|7695=P0"]
    assert shown(fix.send("F|7700=A|7698=1|7699=1"), 35) == ["35=9"]
    assert shown(fix.send("F|7700=AS|7695=P1"), 35, 150, 7695, 7696, 533)[-1] == summary
    fix.send(buy("later"))
    assert fix.send("F|97=Y|7700=AS|7695=P1") == []


@pytest.mark.parametrize("scope", ["55=", "55=A\t", "55=A|65="])
def test_a_purge_with_a_malformed_symbol_does_not_cancel_everything(cboe, scope):
    assert shown(with_three_orders(cboe).send(f"F|7700=A|{scope}"), 35) == ["35=3"]


@pytest.mark.parametrize(("version", "has_time"), [("FIX.4.2", True), ("FIX.4.4", False)])
def test_only_cboes_own_bust_message_has_the_fills_time(version, has_time):
    fix = Harness("cboe", version)
    fix.send(buy())
    fix.bob("sell", 100)
    [bust] = fix.bust_last_trade()
    assert (42 in bust) is has_time


def reject(message, tag=9730):
    return f"3|45={message[34]}|371={tag}|373=0"


def test_a_client_that_rejects_a_custom_tag_gets_that_report_again_once_and_then_plain():
    fix = Harness()
    [accepted] = fix.send(buy())
    [fill] = fix.bob("sell", 100)
    assert shown(
        fix.send(reject(accepted, 9690), reject(fill), reject(fill)), 97, 37, 17, 9730
    ) == [
        f"97=Y|37=1|17={accepted[17]}",
        f"97=Y|37=1|17={fill[17]}",
    ]
    assert shown(fix.bob("sell", 100), 37, 14, 9730) == ["37=1|14=200"]


def test_a_fill_that_is_sent_again_does_not_reopen_an_order_that_has_ended():
    fix = Harness()
    fix.bob("sell", 100)
    _, fill, _ = fix.send(buy("X", 300, "59=3"))
    assert shown(fix.send(reject(fill)), 150, 32, 39, 151) == ["150=1|32=100|39=4|151=0"]


@pytest.mark.parametrize(("dialect", "tag"), [("halftick", 9690), (None, 44)])
def test_a_configured_dialect_stays_and_so_does_the_default_after_other_rejects(dialect, tag):
    fix = Harness(dialect)
    [accepted] = fix.send(buy())
    assert fix.send(reject(accepted, tag)) == []
    assert shown(fix.bob("sell", 100), 9730) == ["9730=A"]
