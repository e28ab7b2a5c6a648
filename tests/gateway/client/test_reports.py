"""Reports with codes from a later release, and the codes that no release may add."""

from common.formats import wire
from common.formats.reports import Record
from gateway.client.decoding import read_report

BLANK = Record._make(wire.REPORT.unpack(bytes(wire.REPORT_SIZE)))


def test_version_1_has_only_the_report_kinds_and_sides_that_released_clients_know():
    assert wire.VERSION == 1
    assert wire.SIDES == ("buy", "sell", "short", "exempt")
    assert " ".join(wire.REPORT_KINDS) == (
        "status accepted rejected fill cancelled replaced reduced moved routed refused busted "
        "mass_cancelled"
    )


def test_an_unknown_code_is_named_by_its_number():
    record = BLANK._replace(kind=200, reason=201, side=202, liquidity=ord("?"), trade=1)
    report = read_report(wire.REPORT.pack(*record), 0, [])
    assert (report.kind, report.reason, report.side, report.liquidity) == ("200", "201", "202", "?")
