"""What the journal leaves out and a stepped market needs, to go on exactly after a clean restart.

The file is written by a clean stop and removed by the next start. It is used only by the same
release with the same settings; otherwise the simulator and the traders start afresh.
"""

import logging
from typing import Any, Final

import msgpack

from common.build import VERSION
from common.disk.storage import Reader, write_file
from common.errors import StateError
from common.process.service import Launch
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.simulator import Simulator
from gateway.traders import snapshot
from gateway.traders.traders import Traders

_KIND: Final = "stepped"

log = logging.getLogger(__name__)


class Checkpoint:
    def __init__(
        self, launch: Launch, market: Market, simulator: Simulator | None, traders: Traders | None
    ) -> None:
        self._path = launch.directory / _KIND
        self._settings = launch.settings
        self._market = market
        self._simulator = simulator
        self._traders = traders

    def write(self) -> None:
        saved = {
            "stocks": [
                [stock.away.save(only_operators=False), stock.bands.mean.save()]
                for stock in self._market.stocks
            ],
            "simulator": self._simulator and self._simulator.save(),
            "traders": self._traders and snapshot.save(self._traders),
        }
        write_file(self._path, _KIND, map(msgpack.packb, (self._conditions(), saved)))

    def restore(self) -> None:
        """Call this after the journal has been recovered."""
        if not self._path.exists():
            return
        try:
            conditions, saved = map(msgpack.unpackb, Reader(self._path, _KIND))
        except (StateError, ValueError) as error:
            log.warning("the simulator and the traders start afresh: %s", error)
            return
        if conditions != self._conditions():
            return
        for stock, (venues, mean) in zip(self._market.stocks, saved["stocks"], strict=True):
            for venue in venues:
                stock.restore_quote(*venue)
            stock.bands.mean.restore(mean)
        if self._simulator:
            self._simulator.restore(saved["simulator"])
        if self._traders:
            snapshot.restore(self._traders, saved["traders"])

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _conditions(self) -> list[Any]:
        settings, market = self._settings, self._settings.market
        source = [market.source, market.seed, market.rate, market.stepped, repr(settings.traders)]
        return [VERSION, self._market.now, len(self._market.stocks), settings.shards, *source]
