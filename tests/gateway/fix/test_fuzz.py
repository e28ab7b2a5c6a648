"""Well-framed nonsense, before and after the Logon, at a real gateway that has other sessions.

HALFTICK_FIX_MESSAGES is the number of messages, and HALFTICK_SEED makes another run.
"""

import os
import random
import time
from collections import Counter
from contextlib import suppress

import pytest

from gateway.fix.dictionary.fields import HEADER_TAGS, TAGS
from gateway.fix.messages.parser import MAX_BODY
from ops.lab import Exchange
from support.daemon import pids
from support.fix import Initiator, framed, stamp

MESSAGES = int(os.environ.get("HALFTICK_FIX_MESSAGES", 6000))
SEED = int(os.environ.get("HALFTICK_SEED", 1))
USERS = {"plain": {"dialect": "plain"}, "cboe": {"dialect": "cboe"}, "copy": {"drop_copy": "*"}}

LOGON = "A|98=0|108=300|141=Y"
SESSION_MESSAGES = (
    *("0", "1|112=x", "2|7=1|16=0", "2|7=2|16=3", "4|123=Y|36=9", "4|36=50", "5|58=bye", LOGON),
    "A|98=0|108=30|789=2|553=u|554=p|95=1|96=x|8013=Y",
)
REQUESTS = (
    *["D|11=NAME|55=A|54=1|38=100|40=2|44=10.00|59=0|60=NOW"] * 3,
    *["D|11=NAME|55=A|54=2|38=300|40=2|44=10.00|111=100|1=X|453=1|448=P"] * 2,
    "D|11=NAME|55=BRK|65=B|54=5|38=100|40=P|18=M|9303=B|9479=I|7928=NF",
    "D|11=NAME|55=A|54=1|38=100|40=4|44=10.01|99=10.00|59=6|126=NOW",
    "D|11=NAME|48=A|54=1|38=100|40=1|59=3|110=50|9303=R",
    "F|11=NAME|41=NAME|55=A|54=1",
    "F|11=NAME|37=3",
    "F|7700=AB|7695=NAME|55=A",
    "G|11=NAME|41=NAME|55=A|54=1|38=200|40=2|44=10.01|9619=Y",
    "H|11=NAME|790=s",
    "q|11=NAME|530=1|55=A|54=2",
    "AF|584=m|585=7",
    "V|262=NAME|263=1|264=2|265=1|267=2|269=0|269=2|146=1|55=A",
    "V|262=NAME|263=2",
    "x|320=r|559=4",
    "c|320=r|321=0|55=A",
    "e|324=NAME|55=A|263=1",
    "g|335=NAME|263=1",
    "AN|710=r|724=0|1=X|581=1|715=20260105|60=NOW",
    "AD|568=NAME|569=1|263=1|55=A|11=NAME|580=1|75=20260105|60=NOW",
    "3|45=3|371=9690|373=0",
    "j|45=2|372=8|380=3|58=no",
)
VALUES = (
    *("", " ", "0", "1", "2", "3", "5", "7", "-1", "00", "Y", "N", "A", "F", "P", "[N/A]", "NONE"),
    *("100", "999999", "1000000", "2147483648", "9" * 18, "9" * 19, "9" * 40, "-" + "9" * 18),
    *(".", "-", "-.", "1.", ".5", "0.00001", "10.005", "1e9", "nan", "0." + "0" * 50 + "1"),
    *("\t", "\0", "\n", "\x7f", "\xb2", "\xe9", "\xff", "=", "8=FIX.4.2", "%s", "{0}", "../x"),
    *("00000000-00:00:00", "00010101-00:00:00", "99991231-23:59:59.999", "20260230-10:00:00"),
    *("20260105", "x" * 64, "x" * 65, "x" * 9000, "FIX.4.2", "FIX.4.4", "FIX.4.4\t", "FIXT.1.1"),
)
DATA = ((95, 96), (90, 91), (93, 89), (212, 213), (354, 355), (618, 619), (621, 622))
ALL_TAGS = (*sorted(TAGS.values()), 0, -1, 78, 79, 627, 957, 4999, 999_999_999)


class Fuzzer(Initiator):
    def __init__(self, exchange, chance):
        self.version = chance.choice(["FIX.4.2", "FIX.4.4"])
        super().__init__(exchange, chance.choice([*USERS, "usual", "usual"]), version=self.version)
        self._chance = chance

    def fuzzed(self, template, in_header):
        chance, now = self._chance, stamp(time.time())
        type, *pairs = template.replace("NOW", now).split("|")
        body = [pair.split("=") for pair in pairs]
        body = [[tag, str(chance.randrange(30)) if v == "NAME" else v] for tag, v in body]
        header = [[8, self.version], [35, type], [49, self.user], [56, "HALFTICK"]]
        header += [[34, self.number], [52, now]]
        self.number += 1
        if in_header:
            self._change(header, sorted(HEADER_TAGS))
        for _ in range(chance.choice([0, 1, 1, 1, 2, 5])):
            self._change(body, ALL_TAGS)
        version = header.pop(0)[1] if header[0][0] == 8 else self.version
        return framed("|".join(f"{tag}={value}" for tag, value in header + body), version)

    def is_alive(self, data):
        """Send it. Whatever it is, the session must then answer a TestRequest, or have ended.

        But in a garbled message, a data field's wrong length can cover up to a megabyte more.
        """
        if any(b"\x01%d=" % tag in data for _, tag in DATA):
            with suppress(TimeoutError):
                return self._probe(data, seconds=0.5)
            data = b" " * MAX_BODY
        try:
            return self._probe(data, seconds=60)
        except TimeoutError:
            pytest.fail(f"the session is stuck after {data[:2000]!r}")

    def _probe(self, data, seconds):
        self.number += 1
        wanted = f"probe{self.number}"
        with suppress(ConnectionError):
            self._socket.settimeout(60)
            self._socket.sendall(data)
            self.send(f"4|36={self.number + 1}", f"1|112={wanted}")
        self._socket.settimeout(seconds)
        return any(message.get(112) == wanted for message in iter(self.receive, None))

    def _change(self, fields, tags):
        chance = self._chance
        at, how = chance.randrange(len(fields) + 1), chance.randrange(10)
        if how < 4 and at < len(fields):
            value = chance.choice(VALUES)
            fields[at][1] = value if how else f"{fields[at][1]}{value}"
        elif how == 4 and at < len(fields):
            del fields[at]
        elif how == 5 and fields:
            fields.insert(at, list(chance.choice(fields)))
        elif how == 6:
            length, data = chance.choice(DATA)
            inner = framed("35=5|34=1").decode()
            fields[at:at] = [[length, len(inner) + chance.choice([0, 0, 0, -1, 9])], [data, inner]]
        else:
            fields.insert(at, [chance.choice(tags), chance.choice(VALUES)])


def one_connection(exchange, chance, counts):
    """Only the messages that the gateway is known to have read are counted."""
    with Fuzzer(exchange, chance) as fuzzer:
        if chance.random() < 0.6:
            fuzzer.connect()
            first = chance.choice([LOGON] * 30 + [*SESSION_MESSAGES, *REQUESTS])
            is_alive = fuzzer.is_alive(fuzzer.fuzzed(first, in_header=chance.random() < 0.7))
            counts["before the Logon"] += 1
        else:
            is_alive = (fuzzer.log_on("141=Y") or {}).get(35) == "A"
        for _ in range(50 if is_alive else 0):
            requests = [fuzzer.fuzzed(each, False) for each in chance.choices(REQUESTS, k=3)]
            if not fuzzer.is_alive(b"".join(requests)):
                break
            counts["in the body"] += len(requests)
            template = chance.choice(chance.choice([REQUESTS, REQUESTS, SESSION_MESSAGES]))
            counts["in the header"] += 1
            if not fuzzer.is_alive(fuzzer.fuzzed(template, in_header=True)):
                break


@pytest.mark.timeout(180 + MESSAGES // 200)
def test_no_message_harms_the_gateway_or_another_session():
    print(f"HALFTICK_SEED={SEED}")
    chance, counts = random.Random(SEED), Counter()
    with (
        Exchange(["A", "BRK.B", "SAFE"], shards=2, fix={"port": 0, "users": USERS}) as exchange,
        Initiator(exchange, "bystander") as bystander,
    ):
        before = pids(exchange)
        bystander.log_on("8013=Y")
        bystander.send("D|11=a|55=SAFE|54=1|38=100|40=2|44=10")
        assert bystander.read(1, 150) == ["150=0"]
        while counts.total() < MESSAGES:
            one_connection(exchange, chance, counts)
            bystander.send("1|112=there")
            assert bystander.read(1, 35, 112) == ["35=0|112=there"]
        assert len(exchange.admin("orders", "--user", "bystander")) == 1
        assert pids(exchange) == before
        log = exchange.log
        assert "Traceback" not in log, log[log.find("Traceback") :][:3000]
        assert exchange.admin("positions"), "no fuzzed order traded"
    print(dict(counts))
