"""The console's data, controls, metrics and guards, on a real exchange."""

import json
import os
import signal
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ops.daemon.console.readings import MAX_ROWS
from ops.lab import Exchange
from support.console import api, fetch, token
from support.daemon import halftick, pids, until, until_healthy

SYMBOLS = ["AAPL", "BRK/B", *(f"Z{number}" for number in range(MAX_ROWS))]
READINGS = ["status", "flagged", "users", "symbols", "symbol?symbol=AAPL"]


@pytest.fixture(scope="module")
def exchange():
    with Exchange(SYMBOLS, http_port=0, shards=2, gateways=1) as exchange:
        yield exchange


def operator_log(exchange):
    lines = (exchange.state / "operator.log").read_text().splitlines()
    return [(entry["source"], *entry["command"]) for entry in map(json.loads, lines)]


def metrics(exchange):
    families = text_string_to_metric_families(fetch(exchange, "/metrics")[2])
    return {(it.name, *it.labels.values()): it.value for each in families for it in each.samples}


def health(exchange):
    status, _, text = fetch(exchange, "/health")
    return status, text


def test_without_a_port_there_is_no_console():
    with Exchange(["A"], shards=1) as exchange:
        assert not {"http", "console"} & exchange.endpoints.keys()


def test_a_busy_port_is_one_clear_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        code, lines = halftick("serve", "--state", tmp_path, "--port", 0, "--http-port", port)
    cause = f"cannot listen for http on 127.0.0.1:{port}: address already in use"
    assert (code, lines) == (2, [f"halftick: {cause}"])


def test_the_page_needs_no_token_and_may_load_only_its_own_files(exchange):
    status, headers, _ = fetch(exchange, "/")
    assert (status, headers["Referrer-Policy"]) == (200, "no-referrer")
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert [fetch(exchange, path)[0] for path in ("/main.js", "/../server.py")] == [200, 404]


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}])
def test_data_and_controls_need_the_token(exchange, headers):
    statuses = {fetch(exchange, f"/api/{name}", **headers)[0] for name in [*READINGS, "order"]}
    statuses.add(fetch(exchange, "/api/control", '["halt", "AAPL"]', **headers)[0])
    assert (statuses, exchange.admin("symbol", "AAPL")["halted"]) == ({401}, False)


def test_the_token_is_in_no_log_and_no_response(exchange):
    texts = [json.dumps(api(exchange, name)) for name in READINGS]
    texts += [fetch(exchange, path)[2] for path in ("/", "/metrics", "/health")]
    assert token(exchange) not in "".join([*texts, exchange.log, str(operator_log(exchange))])


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "example.com"}, 403),
        ({"Host": "localhost.example.com"}, 403),
        ({"Origin": "http://example.com"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_its_own_host_and_origin_are_served(exchange, headers, status):
    assert api(exchange, "control", ["resume", "AAPL"], **headers)[0] == status
    assert fetch(exchange, "/metrics", **headers)[0] == status


def test_controls_are_in_the_operator_log_and_readings_are_not(exchange):
    before = operator_log(exchange)
    assert api(exchange, "control", ["ssr", "BRK/B", "on"]) == (200, None)
    assert {api(exchange, name)[0] for name in READINGS} == {200}
    assert api(exchange, "flagged")[1]["ssr"] == {"count": 1, "symbols": ["BRK/B"]}
    assert operator_log(exchange) == [*before, ("console", "ssr", "BRK/B", "on")]
    exchange.admin("ssr", "BRK/B", "off")


def test_only_the_listed_commands_are_controls_and_only_by_post(exchange):
    assert [api(exchange, "control", words)[0] for words in (["stop"], None)] == [403, 405]


@pytest.mark.parametrize("words", [[], "halt", ["halt", 1], {"halt": "AAPL"}])
def test_a_control_is_a_list_of_words(exchange, words):
    cause = 'a control is a JSON array of strings, such as ["halt", "AAPL"]'
    assert api(exchange, "control", words) == (400, {"error": cause})


def test_a_mistake_gets_the_admin_command_s_own_error(exchange):
    assert api(exchange, "control", ["bands", "AAPL", "11", "10"]) == (
        400,
        {"error": "the lower band 11 is above the upper band 10"},
    )
    assert api(exchange, "symbol?symbol=APPL") == (
        400,
        {"error": "unknown symbol 'APPL'; did you mean 'AAPL'?"},
    )


def test_a_list_of_symbols_is_bounded_and_says_when_there_are_more(exchange):
    def listed(search):
        found = api(exchange, f"symbols?search={search}")[1]
        return [row["symbol"] for row in found["symbols"]], found["more"]

    assert listed("") == (SYMBOLS[:MAX_ROWS], True)
    assert listed("z") == (SYMBOLS[2:], False)


def test_an_order_s_story_is_the_one_that_admin_tells(exchange):
    with exchange.client("alice") as alice:
        order = alice.buy("Z1", 100, "1.00")
        alice.cancel(order)
    told = exchange.admin("explain", "alice", order.id)
    assert api(exchange, f"order?user=alice&id={order.id}&symbol=Z1") == (200, told)


def test_the_metrics_follow_the_exchange_and_name_no_user_or_symbol(exchange):
    before = metrics(exchange)
    with exchange.client("bob") as bob:
        bob.buy("AAPL", 100, "1.00")
        exchange.admin("halt", "Z2")
        after = metrics(exchange)
        exchange.admin("resume", "Z2")
    rises = {
        ("halftick_gateway_requests_total", "gateway-0"): 1,
        ("halftick_shard_requests_total", "shard-0"): 0,
        ("halftick_shard_requests_total", "shard-1"): 1,
        ("halftick_shard_open_orders", "shard-1"): 1,
        ("halftick_flagged_symbols", "halted"): 1,
    }
    assert {key: after[key] - before[key] for key in rises} == rises
    labels = {label for _, *labels in after for label in labels}
    assert labels == {*pids(exchange), "ssr", "limit", "halted"}


def test_a_hung_shard_fails_the_health_check_and_its_queue_shows(exchange):
    assert health(exchange) == (200, "ok\n")
    shard = pids(exchange)["shard-1"]
    with exchange.client("carol") as carol:
        os.kill(shard, signal.SIGSTOP)
        try:
            carol.send("buy", "AAPL", 100, "1.00")
            queue = ("halftick_shard_queued_requests", "shard-1")
            seen = until(lambda: (found := metrics(exchange))[queue] and found)
            status, text = health(exchange)
        finally:
            os.kill(shard, signal.SIGCONT)
    assert (seen[queue], seen["halftick_process_up", "shard-1"]) == (1, 0)
    assert (status, "shard-1 does not answer" in text.splitlines()) == (503, True)
    until_healthy(exchange)
