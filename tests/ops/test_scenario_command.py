import pytest

from support.commands import Outcome, run
from support.forms import TEXT_FORMS
from support.model.expectations import with_expectations
from support.scenarios import independent_scenario_files, random_lines
from support.shared import PROJECT

WRITTEN = [PROJECT / "tests" / "scenarios" / f"{name}.txt" for name in ("filings", "faults")]
CORNERS = PROJECT / "tests" / "scenarios" / "corners.txt"
AUCTIONS = PROJECT / "tests" / "scenarios" / "auctions.txt"
SLIDE = """scenario a slide  # café
away 10.10 10.12
buy x 100 10.12
expect order x ranked=10.12 shown=10.11
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "steps.txt"


def test_the_written_scenarios_pass():
    assert run("scenario", *WRITTEN) == Outcome(0, "41 passed, 0 failed\n", "")


def generate(file, seeds):
    """Random scenarios, half of them with auctions, that expect what the reference model does."""
    scenarios = (with_expectations(random_lines(seed, auctions=seed % 2)) for seed in seeds)
    file.write_text("\n".join(line for lines in scenarios for line in lines))
    return file


def test_generated_scenarios_pass(file):
    independent = independent_scenario_files()
    count = 40 + sum(path.read_text().count("\nscenario ") for path in independent)
    outcome = run("scenario", generate(file, range(40)), *independent)
    assert outcome == Outcome(0, f"{count} passed, 0 failed\n", "")


def test_written_and_generated_scenarios_pass_through_a_real_daemon(file):
    outcome = run("scenario", "--live", *WRITTEN, CORNERS, AUCTIONS, generate(file, range(40, 50)))
    assert outcome == Outcome(0, "78 passed, 0 failed\n", "")


def test_a_real_daemon_holds_the_same_book_after_every_step(file):
    def books(*flags):
        outcome = run("scenario", "--trace", *flags, file)
        assert outcome.code == 0
        return [line for line in outcome.out.splitlines() if line.startswith((">", "    "))]

    file.write_text("\n".join(line for seed in range(4) for line in random_lines(seed)))
    assert books("--live") == books()


def test_each_failed_expectation_is_printed_and_scenarios_are_counted(file):
    file.write_text(
        f"{SLIDE}scenario wrong\nsell s 100 10\nbuy b 300 10\n"
        "expect order b status=filled open=0\nexpect trades b s 300@10\nexpect bids none\n"
        "expect quote - 10\nexpect refused halted\n"
    )
    failures = [
        (8, "order b status=filled open=0", "order b status=open open=200"),
        (9, "trades b s 300@10.00", "trades b s 100@10.00"),
        (10, "bids none", "bids b"),
        (11, "quote - 10.00", "quote 10.00 -"),
        (12, "refused halted", "refused -"),
    ]
    actual = "".join(f"{file}:{n}: wrong\n  expected {a}\n  but got  {b}\n" for n, a, b in failures)
    assert run("scenario", file) == Outcome(1, f"{actual}1 passed, 1 failed\n", "")


def test_a_trace_shows_each_steps_reports_and_the_book(file):
    file.write_text(SLIDE)
    assert [line.split() for line in run("scenario", "--trace", file).out.splitlines()] == [
        line.split()
        for line in (
            "scenario a slide",
            "> away 10.10 10.12",
            "> buy x 100 10.12",
            "x: accepted (away_quote) open=100 ranked=10.12 shown=10.11",
            "ORDER SIDE OPEN VISIBLE RANKED SHOWN STATE INSTRUCTIONS",
            "x buy 100 100 10.12 10.11 slid -",
            "1 passed, 0 failed",
        )
    ]


def test_a_name_is_a_duplicate_while_its_order_is_open_and_free_afterwards(file):
    file.write_text(
        "scenario names\nbuy x 100 10\nbuy x 200 11\nexpect refused duplicate_id\n"
        "expect order x open=100\ncancel x\nsell x 300 12\nexpect order x open=300\n"
    )
    assert run("scenario", file) == Outcome(0, "1 passed, 0 failed\n", "")


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_a_file_is_read_however_it_was_saved(file, form):
    file.write_bytes(TEXT_FORMS[form](SLIDE))
    assert run("scenario", file) == Outcome(0, "1 passed, 0 failed\n", "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bye y 100 10", "unknown step 'bye'; did you mean 'buy'?"),
        ("buy y 100", "write `buy ID QUANTITY PRICE|market [INSTRUCTION...]`"),
        ("buy y 1e2 10", "'1e2' is not a whole number"),
        ("buy y 100 10,12", "'10,12' is not a price"),
        ("buy y 100 10 hiden", "unknown instruction 'hiden'; did you mean 'hidden'?"),
        ("buy y 100 10 post post", "post is given twice"),
        ("buy y 100 10 post=no", "post takes no value"),
        ("buy y 100 10 show", "write show=VALUE"),
        ("buy y 100 10 tif=gtc", "unknown tif 'gtc'"),
        ("buy y 100 10 firm=F firm=G", "an order has one firm"),
        ("buy y 100 10 tif=gtd expires=soon", "write expires like"),
        ("away 10.10", "write `away [VENUE] BID ASK`"),
        ("away 10.105 10.12", "off its tick"),
        ("bands 11 10", "lower"),
        ("ssr maybe", "write `ssr on|off`"),
        ("session lunch", "unknown session 'lunch'"),
        ("trade 0", "is not between"),
        ("set lot=10", "`set` must come before the first order"),
        ("replace x 100 10 11", "write `replace ID TOTAL|- [PRICE] [stop=PRICE] [show=N]`"),
        ("replace x - size=5", "unknown change 'size'"),
        ("expect order y open=1", "unknown order 'y'"),
        ("expect order x size=1", "unknown fact 'size'"),
        ("expect order x open=1 open=2", "give open once"),
        ("expect order x status=done", "unknown status 'done'"),
        ("expect trades x 100@10", "write `expect trades TAKER MAKER SHARES@PRICE, ...`"),
        ("expect refused nope", "unknown reason 'nope'"),
        ("expect bids", "write `expect order|trades|bids|offers|quote|refused ...`"),
    ],
)
def test_a_line_that_cannot_be_read_stops_everything_with_its_cause(file, line, cause):
    file.write_text(f"{SLIDE}{line}\n")
    code, out, err = run("scenario", WRITTEN[0], file)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"halftick: {file}, line 5: ") and cause in err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"# nothing\n", "has no scenario"),
        (b"buy x 100 10\n", "the first step must be `scenario NAME`, not 'buy'"),
        (None, "No such file"),
    ],
)
def test_a_file_that_is_no_scenario_file_is_bad_input(file, content, cause):
    if content is not None:
        file.write_bytes(content)
    code, out, err = run("scenario", file)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert str(file) in err and cause in err
