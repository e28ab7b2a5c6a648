"""The process's work, in this process: real sockets and files, and stand-ins for the shards."""

import asyncio
import datetime
import shutil
import socket
import time
from contextlib import asynccontextmanager
from pathlib import Path

import msgpack
import pytest
import uvloop

from common.disk import compacting
from common.disk.storage import Reader, write_file
from common.errors import BadInput, HalftickError, StateError
from common.formats import market as records
from common.listings import Listing
from common.process import clock, links
from common.process.service import Launch
from common.settings import Settings
from common.settings.market import MarketSettings
from gateway.client.feed.publisher import Publisher
from gateway.marketdata import fanout, shard_sockets
from gateway.marketdata.service import MarketData
from support.marketdata import in_words, written

JOURNAL = Path("market/journal")
TAPE = """\
DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,SYM_ROOT
20240305,09:00:00,N,9.90,1,10.30,1,R,X
20240305,10:00:00,P,10.10,1,10.40,1,R,X
20240305,15:00:00,N,9.90,1,10.20,1,R,X
"""


class Shard(links.Link):
    def __init__(self):
        super().__init__()
        self.frames = []

    def opened(self):
        self.send(links.HELLO, number=0)

    def received(self, kind, tag, number, body):
        self.frames.append((kind, tag, body))
        if kind == links.BARRIER:
            self.send(kind, number=number)

    @property
    def snapshot(self):
        return in_words(self.frames[0][2])

    @property
    def told(self):
        return in_words(b"".join(body for _, _, body in self.frames[1:]))


@pytest.fixture(autouse=True)
def state_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    links.MARKET_SOCKET.parent.mkdir()


def story(test):
    def run():
        uvloop.run(test())

    return run


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


async def connect():
    _, shard = await asyncio.get_running_loop().create_unix_connection(Shard, links.MARKET_SOCKET)
    await until(lambda: shard.frames)
    return shard


def make(listeners=None, more=(), restarted=False, **market):
    chosen = Settings(shards=1, market=MarketSettings(**market))
    listings = [Listing("X", 10_0000, 1), *more]
    launch = Launch("marketdata", 0, chosen, listings, JOURNAL.parent, listeners or {}, restarted)
    return MarketData(launch)


@asynccontextmanager
async def running(**options):
    """It leaves the journal as a kill would: without what a clean stop adds."""
    service = make(**options)
    try:
        await service.start()
        yield service
    finally:
        shutil.copy(JOURNAL, "as-killed")
        await service.stop()
        shutil.copy("as-killed", JOURNAL)


def feed_socket():
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setblocking(False)
    endpoint = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
    return endpoint, {"feed": listener.detach()}


def tape(text=TAPE, **options):
    Path("quotes.csv").write_text(text)
    return {"source": "tape", "quotes": Path("quotes.csv"), **options}


@story
async def test_a_shard_gets_a_snapshot_and_then_numbered_changes_barriers_and_heartbeats():
    async with running() as service:
        shard = await connect()
        await service.quote(1, "A", 10_1000, 100, 10_1200, 100)
        assert shard.snapshot == ["terms 30 20 100", "regular", "quote - -"]
        assert shard.told == ["quote 10.10 10.12"]
        shard.send(links.MARKET, body=written(records.write_route, 1, 7, True, 10_1200, 300))
        await until(lambda: "done 7" in shard.told and not shard.frames[-1][2])
        assert shard.told[1:] == ["quote 10.10 -", "fill 7 100@10.12 A", "done 7"]
        assert [tag for _, tag, _ in shard.frames] == [*range(1, len(shard.frames) + 1)]


@story
async def test_a_change_waits_for_a_shard_that_is_away():
    async with running() as service:
        halting = asyncio.create_task(service.halt(None, True))
        await until(lambda: service.symbol(1)["halted"])
        assert not halting.done()
        shard = await connect()
        await halting
        assert shard.snapshot[1] == "regular halted"


def test_a_change_that_no_shard_confirms_is_an_error_and_yet_is_kept(monkeypatch):
    async def restrict():
        async with running() as service:
            await service.ssr(1, True)

    monkeypatch.setattr(shard_sockets, "_BARRIER_SECONDS", 0.01)
    with pytest.raises(HalftickError, match=r"recorded, but not yet in force.* shard 0"):
        uvloop.run(restrict())
    assert make().symbol(1)["ssr"]


def test_frames_are_cut_at_64_kilobytes_but_never_inside_a_routes_answer():
    quote = written(records.write_quote, 1, 1, 2)
    answer = quote + written(records.write_route_fill, 1, 7, 2, 1, 65)
    answer += written(records.write_route_done, 1, 7)
    frames = [quote * 2047 + answer, quote * 2048, quote]
    assert list(fanout.frames(b"".join(frames))) == frames


@story
async def test_a_shard_that_stops_reading_holds_the_feed_back_and_is_then_cut_off():
    endpoint, listeners = feed_socket()
    quotes = Publisher.pack([("X", "N", 10_0000 + n % 2 * 100, 1, 0, 0) for n in range(100_000)])
    async with running(listeners=listeners) as service:
        (await connect()).transport.pause_reading()
        with Publisher(endpoint) as publisher:
            await asyncio.to_thread(publisher.send, quotes)
            await until(lambda: service.status()["backlog"] > 1 << 20)
            assert service.status()["quotes"] < 100_000
            await until(lambda: service.status()["quotes"] == 100_000)
        assert service.status()["shards_connected"] == 0
        assert (await connect()).snapshot[2] == "quote 10.01 -"


@story
async def test_a_publisher_moves_the_market_and_its_mistakes_are_counted():
    endpoint, listeners = feed_socket()
    async with running(listeners=listeners, computed=True) as service:
        shard = await connect()
        with Publisher(endpoint) as publisher:
            publisher.quote("NOPE", "1", "2")
            publisher.quote("x", "9.00", None, venue="n")
            publisher.trade("X", "9.00", 200)
            publisher.closing_print("X", "9.25")
            publisher.bands("X", "8.00", "12.00")
            await until(lambda: len(shard.told) == 4)
        assert shard.told == [
            "quote 9.00 -",
            "regular ssr bands 8.55 9.45",
            "trade 200@9.00",
            "regular ssr bands 8.00 12.00",
        ]
        assert service.status()["dropped"]["unknown_symbol"] == 1
        await service.next_day()
        assert service.symbol(1)["previous_close"] == "9.25"


async def set_everything(service):
    await connect()
    await service.session(None, records.CLOSED)
    await service.session(1, records.REGULAR)
    await service.set_symbol(1, lot=40)
    await service.trade(1, 9_0000, 100)
    await service.quote(1, "N", 9_0000, 100, 9_0200, 300)
    await service.halt(1, True)


@story
async def test_a_restart_brings_back_all_that_was_in_force():
    async with running(computed=True) as service:
        await set_everything(service)
    async with running(computed=True) as service:
        assert (await connect()).snapshot == [
            "terms 30 20 40",
            "regular halted ssr bands 8.55 9.45 expiries 1 1",
            "quote 9.00 9.02",
        ]
        assert service.status()["session"] == "closed"


@story
async def test_another_source_keeps_halts_and_terms_and_expires_no_order():
    async with running(computed=True) as service:
        await set_everything(service)
    async with running():
        snapshot = ["terms 30 20 40", "regular halted expiries 1 1", "quote - -"]
        assert (await connect()).snapshot == snapshot


@story
async def test_a_new_tape_begins_from_a_closed_market_so_every_order_expires():
    async with running():
        pass
    async with running(**tape()):
        assert (await connect()).snapshot[1] == "pre expiries 1 1"


def test_the_journal_is_compacted_as_it_grows(monkeypatch):
    async def switch():
        async with running() as service:
            await connect()
            for number in range(50):
                await service.ssr(1, number % 2 == 1)
            await until(lambda: JOURNAL.stat().st_size < 1000)

    monkeypatch.setattr(compacting, "_MIN_GROWTH", 0)
    uvloop.run(switch())
    assert make().symbol(1)["ssr"]


@story
async def test_a_torn_last_record_is_dropped_and_other_damage_stops_the_start():
    async with running() as service:
        await connect()
        await service.ssr(1, True)
        await service.halt(1, True)
        whole = JOURNAL.read_bytes()
    JOURNAL.write_bytes(whole[:-1])
    assert [make().symbol(1)[key] for key in ("ssr", "halted")] == [True, False]
    assert JOURNAL.read_bytes() == whole[:-1]
    JOURNAL.write_bytes(whole[:40] + bytes([whole[40] ^ 1]) + whole[41:])
    with pytest.raises(StateError, match="damaged"):
        make()


@story
async def test_a_pause_and_the_simulators_clock_go_on_after_a_restart():
    options = {"source": "sim", "rate": 500, "start": datetime.time(2), "speed": 20}
    async with running(**options) as service:
        await connect()
        await service.shock(1, "spike")
        await until(lambda: service.symbol(1)["state"] == "paused")
        ends = service.symbol(1)["state_ends"]
    async with running(**options | {"speed": 1000}) as service:
        assert (service.symbol(1)["state"], service.symbol(1)["state_ends"]) == ("paused", ends)
        assert 0 < ends - service.symbol(1)["time"] <= 300 * 10**9
        await until(lambda: service.symbol(1)["state"] != "paused")


@story
async def test_the_operators_quote_takes_a_symbol_from_the_simulator_until_it_is_given_back():
    async with running(source="sim") as service:
        await connect()
        await service.add_symbol(["Y", 0, 2, 100])
        await service.quote(1, "A", 50_0000, 100, 50_0200, 100)
        quotes = service.status()["quotes"]
        await until(lambda: service.status()["quotes"] > quotes + 100)
        assert [venue["venue"] for venue in service.symbol(1)["venues"]] == ["A"]
        assert service.symbol(1)["upper"] is None
        await service.simulate(1)
        assert [venue["venue"] for venue in service.symbol(1)["venues"]] == [*"KNPQ"]


@story
async def test_a_tape_is_first_seen_at_its_start_time_and_goes_on_from_there_after_a_restart():
    options = tape(start=datetime.time(10, 30))
    async with running(**options) as service:
        first = (await connect()).snapshot
        assert first[1:] == ["regular bands 9.50 10.50", "quote 10.10 10.30"]
        await service.ssr(1, True)
    async with running(**options, speed=0) as service:
        await until(lambda: service.status()["tape"] == "ended")
        snapshot = (await connect()).snapshot
        assert snapshot[1:] == ["regular ssr bands 9.50 10.50", "quote 10.10 10.20"]
        status = service.status()
        assert (status["quotes"], status["clock"]) == (1, "2024-03-05 15:00:00")


@story
async def test_a_tape_goes_on_from_its_place_if_the_start_time_is_left_out_or_put_back():
    for start in (datetime.time(10, 30), None, datetime.time(10, 30)):
        async with running(**tape(start=start)):
            snapshot = (await connect()).snapshot
            assert snapshot[1:] == ["regular bands 9.50 10.50", "quote 10.10 10.30"]


@story
async def test_a_restart_with_one_more_symbol_plays_no_row_of_a_tape_again():
    header, rows = TAPE.split("\n", 1)
    earlier = "20240305,08:00:00,N,5.00,1,5.10,1,R,Y\n" * 2
    options = tape(f"{header}\n{earlier}{rows}", start=datetime.time(10, 30))
    async with running(**options):
        pass
    async with running(**options, more=[Listing("Y")]) as service:
        assert (service.status()["quotes"], service.status()["rows_played"]) == (0, 4)
        assert [service.symbol(number)["away_bid"] for number in (1, 2)] == ["10.10", "5.00"]


@story
async def test_a_kill_among_rows_of_one_time_leaves_just_the_rest_to_play():
    rows = (f"20240305,10:00:00,N,9.90,{size},10.30,1,R,X\n" for size in range(1, 2501))
    options = tape(TAPE.split("\n")[0] + "\n" + "".join(rows), speed=0)
    async with running(**options) as service:
        await until(lambda: service.status()["tape"] == "ended")
    records = list(Reader(JOURNAL, "market"))
    first_turn = [msgpack.unpackb(record)[1] for record in records].index(2000)
    write_file(JOURNAL, "market", records[: first_turn + 1])
    async with running(**options) as service:
        await until(lambda: service.status()["tape"] == "ended")
        assert service.status()["quotes"] == 500


@pytest.mark.parametrize(
    ("text", "error"),
    [(TAPE.replace("10.20", "ten"), "'ten'"), (TAPE.replace("0305", "0304"), "ends before 2024")],
)
def test_a_tape_that_cannot_regain_its_place_lets_no_shard_in(text, error):
    async def story():
        async with running(**tape(start=datetime.time(10, 30))):
            pass
        links.MARKET_SOCKET.unlink(missing_ok=True)
        async with running(**tape(text), restarted=True) as service:
            await until(lambda: service.status()["tape"] == "failed")
            assert error in service.status()["error"]
            assert not links.MARKET_SOCKET.exists()

    uvloop.run(story())


def test_a_real_clock_that_has_gone_back_is_reported(monkeypatch, caplog):
    async def story():
        async with running() as service:
            reached, real = service.clock()["time"], time.time_ns
            monkeypatch.setattr(clock.real, "offset", clock.real.offset)  # to be put back
            monkeypatch.setattr("time.time_ns", lambda: real() - 3600 * 10**9)
            await until(lambda: "behind our time, which waits for it" in caplog.text)
            assert service.clock()["time"] >= reached

    uvloop.run(story())
    assert len(caplog.records) == 1


@story
async def test_the_night_between_two_days_of_a_tape_takes_no_time():
    text = TAPE + "20240308,09:45:00,N,10.40,1,10.45,1,R,X\n"
    async with running(**tape(text, start=datetime.time(15))) as service:
        await until(lambda: service.status()["tape"] == "ended")
        snapshot = (await connect()).snapshot
        assert snapshot[1:] == ["regular bands 9.50 10.50 expiries 2 2", "quote 10.40 10.45"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TAPE, {"quotes": None}, "needs a file"),
        (TAPE, {"trades": Path("absent.csv")}, "absent.csv"),
        (TAPE, {"source": "sim"}, "add --market tape"),
        (TAPE, {"source": "sim", "quotes": None, "speed": 0}, "a speed above 0"),
        (TAPE, {"start": datetime.time(15, 1)}, "ends at 2024-03-05 15:00:00, before the start"),
        (TAPE.replace("10.20", "ten"), {}, r"quotes.csv.*4.*ten"),
        (TAPE.replace(",X", ",Y"), {}, "no row for any listed symbol"),
    ],
    ids=["no file", "absent", "source", "speed", "late", "bad row", "other symbols"],
)
def test_a_source_that_cannot_work_stops_the_start_with_nothing_written_or_told(
    text, options, message
):
    async def start():
        service = make(**tape(text, **options))
        try:
            await service.start()
        finally:
            await service.stop()

    with pytest.raises(BadInput, match=message):
        uvloop.run(start())
    assert (JOURNAL.exists(), links.MARKET_SOCKET.exists()) == (False, False)


@pytest.mark.parametrize(("start", "hours"), [(None, 19), (datetime.time(15), 0)])
def test_a_simulator_on_the_real_clock_makes_up_for_a_suspend(monkeypatch, start, hours):
    async def story():
        async with running(source="sim", real_hours=True, start=start) as service:
            began, real = service.clock()["time"], time.time_ns
            await until(lambda: service.clock()["time"] > began)
            monkeypatch.setattr(clock.real, "offset", clock.real.offset)  # to be put back
            monkeypatch.setattr("time.time_ns", lambda: real() + 19 * 3600 * 10**9)
            woke = service.clock()["time"]
            await until(lambda: service.clock()["time"] > woke)
            assert round((service.clock()["time"] - began) / 3600e9) == hours
            assert service.status()["quotes"] < 100_000

    uvloop.run(story())
