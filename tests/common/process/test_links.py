"""Frames between the exchange's processes."""

import asyncio
import gc
import socket
from itertools import pairwise
from pathlib import Path

import uvloop
from hypothesis import given
from hypothesis import strategies as st

from common.process import links
from support.examples import examples

INTEGERS = st.integers(-(2**63), 2**63 - 1)
FRAMES = st.lists(st.tuples(st.integers(0, 99), INTEGERS, INTEGERS, st.binary(max_size=60)))


class Listener(links.Link):
    def __init__(self):
        super().__init__()
        self.frames = []

    def received(self, *frame):
        self.frames.append(frame)


async def link_to_a_socket():
    ours, theirs = socket.socketpair()
    _, link = await asyncio.get_running_loop().create_unix_connection(Listener, sock=ours)
    return link, theirs


async def on_the_wire(frames):
    link, theirs = await link_to_a_socket()
    for frame in frames:
        link.send(*frame)
    link.transport.close()
    await link.closed.wait()
    with theirs, theirs.makefile("rb") as stream:
        return stream.read()


@examples()
@given(FRAMES, st.integers(1, 100))
def test_frames_come_whole_however_the_stream_is_cut(frames, step):
    data, listener = uvloop.run(on_the_wire(frames)), Listener()
    for start, end in pairwise(range(0, len(data) + step, step)):
        listener.data_received(data[start:end])
    assert listener.frames == frames


def test_a_link_that_is_not_read_closes_once_256_megabytes_wait():
    async def story():
        link, theirs = await link_to_a_socket()
        with theirs:
            body = bytes(64 << 20)
            for _ in range(5):
                assert not link.transport.is_closing()
                link.send(links.MARKET, body=body + bytes(1 << 20))
            await link.closed.wait()
            link.send(links.MARKET)
            assert (link.backlog, link.writable.is_set()) == (0, True)

    uvloop.run(story())


def test_a_kept_link_waits_for_its_other_end_and_comes_back(tmp_path, monkeypatch):
    calls = asyncio.Semaphore(0)

    class HangsUp(links.Link):
        def opened(self):
            calls.release()
            self.close()

    async def story():
        keeper = asyncio.create_task(links.keep_connected(Path("socket"), Listener))
        await asyncio.sleep(0)
        listener = await links.listen(Path("socket"), HangsUp)
        async with asyncio.timeout(60):
            for _ in range(2):
                await calls.acquire()
        keeper.cancel()
        listener.close()

    monkeypatch.chdir(tmp_path)
    uvloop.run(story())


def test_a_listener_outlasts_the_garbage_collector(tmp_path, monkeypatch):
    async def listen_and_collect():
        await links.listen(Path("socket"), Listener)
        await asyncio.sleep(0)
        gc.collect()
        with socket.socket(socket.AF_UNIX) as caller:
            return caller.connect_ex("socket")

    monkeypatch.chdir(tmp_path)
    assert uvloop.run(listen_and_collect()) == 0
