"""Run the exchange in the foreground, until Ctrl-C or SIGTERM. A flag overrides the file."""

import argparse
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, get_args

from common.readers.config import read_settings, settings_from
from common.settings import DEFAULT_PORT, DEFAULT_STATE, Settings
from common.settings.fix import DialectName
from common.settings.market import MarketSettings
from common.settings.traders import TradersSettings
from ops.commands.options import default_state
from ops.daemon.serving import serve

Table = TypeVar("Table")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="a TOML file of settings")
    add("--state", type=_path, metavar="DIR", help=f"journals and sockets ({DEFAULT_STATE})")
    add("--symbols", type=_path, metavar="FILE", help="a symbol list (a small built-in one)")
    add("--shards", type=int, metavar="N", help="matching processes (half the cores)")
    add("--gateways", type=int, metavar="N", help="order gateways (a quarter of the cores)")
    add("--port", type=int, metavar="P", help=f"gateway k listens on P + k ({DEFAULT_PORT})")
    add("--fix-port", type=int, metavar="P", help="listen for FIX 4.2 and 4.4 (off)")
    dialects = get_args(DialectName)
    add("--fix-dialect", choices=dialects, help="(halftick for FIX 4.2, and plain for FIX 4.4)")
    add("--fix-gateways", type=int, metavar="N", help="FIX gateway k listens on its P + k (1)")
    add("--pitch-port", type=int, metavar="P", help="the public feed; its spins are on P + 1 (off)")
    add("--http-port", type=int, metavar="P", help="the web console (off)")
    add("--market", choices=("manual", "sim", "tape"), help="the source of market data (manual)")
    add("--quotes", metavar="FILE", help="the tape's TAQ quotes")
    add("--trades", metavar="FILE", help="the tape's TAQ trades")
    add("--speed", type=float, metavar="N", help="the clock's speed; 0 plays a tape flat out (1)")
    add("--start", metavar="TIME", help="New York time at which the market's clock starts")
    add("--start-date", metavar="DATE", help="the date on which it starts")
    add("--seed", type=int, metavar="N", help="seeds the simulator and the traders (1)")
    add("--traders", action="store_true", help="simulated traders, who trade in every symbol (off)")
    switch = partial(add, action="store_const", const=True)  # None unless it is given
    switch("--stepped", help="the market's clock stands still until `admin advance`")
    switch("--market-time", help="reports and the feed carry the sim's or the tape's time")
    switch("--auctions", help="every symbol holds opening, closing and halt auctions (off)")
    add("--index", metavar="SYMBOL", help="what the market-wide circuit breakers follow (off)")
    add("--feed-port", type=int, metavar="P", help="a socket for your own quotes and trades (off)")


def run(arguments: argparse.Namespace) -> int:
    settings = read_settings(arguments.config) if arguments.config else Settings()
    if settings.state == DEFAULT_STATE:
        settings = replace(settings, state=default_state())
    flags = ("state", "symbols", "shards", "gateways", "port", "http_port")
    settings = _override(
        settings,
        **{name: getattr(arguments, name) for name in flags},
        market=_market(settings.market, arguments),
        traders=settings.traders or (TradersSettings() if arguments.traders else None),
        fix=_override(
            settings.fix,
            port=arguments.fix_port,
            dialect=arguments.fix_dialect,
            gateways=arguments.fix_gateways,
        ),
        pitch=_override(settings.pitch, port=arguments.pitch_port),
    )
    serve(settings, [])
    return 0


def _market(market: MarketSettings, arguments: argparse.Namespace) -> MarketSettings:
    """The flags are read as the file's settings are, so they take the same spellings."""
    flags = vars(arguments)
    given = {f.name: flags[f.name] for f in fields(market) if flags.get(f.name) is not None}
    read = settings_from({"market": given}, Path.cwd()).market
    changes = {name: getattr(read, name) for name in given}
    return _override(market, source=arguments.market, **changes)


def _override(table: Table, **given: Any) -> Table:
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(table, **changes)  # type: ignore[type-var]


def _path(text: str) -> Path:
    return Path(text).absolute()
