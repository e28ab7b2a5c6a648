"""Change the shard count of a stopped exchange. Every order keeps its place."""

import argparse

from common.readers.config import check_settings
from common.settings import Settings
from ops.commands.options import add_state
from ops.state.reshard import reshard


def configure(parser: argparse.ArgumentParser) -> None:
    add_state(parser)
    parser.add_argument("--shards", type=int, required=True, metavar="N", help="the new count")


def run(arguments: argparse.Namespace) -> int:
    check_settings(Settings(shards=arguments.shards))
    before = reshard(arguments.state, arguments.shards)
    print(f"{arguments.state} had {before} shard(s), and now has {arguments.shards}")
    return 0
