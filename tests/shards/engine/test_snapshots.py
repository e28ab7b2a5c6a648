import os
import subprocess
import sys
from random import Random

import msgpack
from hypothesis import given, strategies

from common.formats import inputs
from shards.engine import snapshots
from shards.engine.engine import Engine
from support.engine_driver import EngineDriver
from support.scenarios import random_scenario, seeded

GO_ON = """
import sys, msgpack
from shards.engine import snapshots
actual = []
for snapshot, batches in msgpack.unpackb(sys.stdin.buffer.read()):
    engine = snapshots.restore(msgpack.unpackb(snapshot), 0, 1)
    actual.append([engine.apply(time, batch) for time, batch in batches])
sys.stdout.buffer.write(msgpack.packb(actual))
"""
FAR_FUTURE = 2**63 - 2**32  # after every gtd order of a scenario


def eventful_journal(seed):
    """A random scenario, with slow venues, stale data and the operator's commands thrown in."""
    random, driver = Random(seed), EngineDriver()
    driver.venues_are_slow = True
    commands = [
        inputs.command("stale"),
        *[inputs.command("fresh", publish_quotes=False)] * 4,
        inputs.command("login", user="F", firm="F", cancel_on_disconnect=True),
        inputs.command("login", user="G", firm="G", limits=[250, 10**12, 3]),
        inputs.command("disconnect", user="F"),
        inputs.command("block", user="G", blocked=True),
        inputs.command("block", user="G", blocked=False),
    ]
    for step in random_scenario(seed, auctions=seed % 2).steps:
        stale = driver.engine.context.stale  # then the shard hears no trade, and no route's answer
        if not (stale and step.text.startswith("trade")):
            driver.run.act(step.action)
        if not stale and random.random() < 0.3:
            driver.answer_routes()
        if random.random() < 0.1:
            driver.apply(random.choice(commands))
    driver.set_clock(FAR_FUTURE)
    driver.command("cancel", user="", symbol=0)
    return driver.journal


def snapshot(engine):
    return msgpack.packb(list(snapshots.save(engine)))


@seeded(60)
@given(strategies.integers(0, 2**32))
def test_a_restored_engine_goes_on_as_if_it_had_never_stopped(seed):
    random, engine = Random(seed), Engine()
    for time, batch, reports in eventful_journal(seed):
        if engine.context.routes or random.random() < 0.2:
            saved = snapshot(engine)
            engine = snapshots.restore(msgpack.unpackb(saved), 0, 1)
            assert snapshot(engine) == saved
        assert engine.apply(time, batch) == reports


def test_so_does_one_in_another_process_with_another_hash_seed():
    jobs, expected = [], []
    for seed in range(40):
        journal, engine = eventful_journal(seed), Engine()
        cut = Random(seed).randrange(len(journal))
        for time, batch, _ in journal[:cut]:
            engine.apply(time, batch)
        jobs.append([snapshot(engine), [entry[:2] for entry in journal[cut:]]])
        expected.append([reports for *_, reports in journal[cut:]])
    for hash_seed in ("1", "2"):
        actual = subprocess.check_output(
            [sys.executable, "-P", "-c", GO_ON],
            input=msgpack.packb(jobs),
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
        )
        assert msgpack.unpackb(actual) == expected


def test_requests_that_wait_for_a_routed_order_survive_a_restore():
    driver = EngineDriver("away 10.10 10.12")
    driver.venues_are_slow = True
    driver.play("buy x 300 10.12 route", "replace x 500 10.11")
    driver.engine = snapshots.restore(snapshots.save(driver.engine), 0, 1)  # as a reshard does
    assert driver.answer_routes() == [
        "x fill 100@10.12",
        "x replaced",
        "x moved (rested) 400 at 10.11/10.11",
    ]


def test_a_restored_engine_asks_again_for_the_routes_that_are_still_open():
    driver = EngineDriver("away 10.10 10.12")
    driver.venues_are_slow = True
    driver.play("buy x 100 10.12 route")
    driver.engine = snapshots.restore(msgpack.unpackb(snapshot(driver.engine)), 0, 1)
    driver.command("fresh", publish_quotes=False)
    driver.play("away 10.10 200@10.12")
    assert driver.answer_routes() == ["x fill 100@10.12"]  # once, though the venues answer twice
