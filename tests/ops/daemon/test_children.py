"""A child that takes long to start is killed only if it is doing nothing."""

import asyncio
import os

import pytest

from common.process.service import Launch
from common.settings import Settings
from ops.daemon import children
from ops.daemon.children import Child, ChildDied


def test_a_long_recovery_goes_on_while_it_works_and_one_that_is_stuck_does_not(
    tmp_path, monkeypatch
):
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        "from common.process.service import Service\n"
        "class Working(Service):\n"
        "    async def start(self):\n"
        "        while not os.path.exists('done'): pass\n"
        "class Stuck(Service):\n"
        "    async def start(self): time.sleep(600)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    async def story(lock):
        launch = Launch("test", 0, Settings(state=tmp_path), [], tmp_path)
        both = [Child(name, f"slow:{name}", launch, lock, []) for name in ("Working", "Stuck")]
        try:
            await asyncio.gather(*(child.open() for child in both))
            monkeypatch.setattr(children, "_BUSY_SECONDS", 1)
            working, stuck = (asyncio.create_task(child.start()) for child in both)
            with pytest.raises(ChildDied, match="Stuck is hung"):
                await stuck
            (tmp_path / "done").touch()
            await working
        finally:
            monkeypatch.undo()
            await asyncio.gather(*(child.stop() for child in both))

    with open(os.devnull) as lock:
        asyncio.run(story(lock.fileno()))
