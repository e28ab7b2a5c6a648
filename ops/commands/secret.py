"""Make a user's secret, or the exchange's CURVE key, and print what the configuration needs."""

import argparse
import json
from pathlib import Path

from common import users
from common.process import curve


def configure(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("user", nargs="?", help="make a secret for this user")
    what.add_argument(
        "--curve", type=Path, metavar="FILE", help="make a key in this file, unless it has one"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.curve:
        if not arguments.curve.exists():
            curve.make_key(arguments.curve)
        print(f"Clients need this public key: {curve.public_key(arguments.curve)}\n")
        print("Add this to the configuration, above its first table:\n")
        print(f"curve_key = {json.dumps(str(arguments.curve.absolute()), ensure_ascii=False)}")
        return 0
    users.check_name(arguments.user)
    secret = users.new_secret()
    print(f"Give this secret to {arguments.user}. It is stored nowhere: {secret}\n")
    print("Add this to the configuration:\n")
    print(f'[users."{arguments.user}"]\nsecret_hash = "{users.hash_secret(secret)}"')
    return 0
