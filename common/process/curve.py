"""The exchange's CURVE key, which encrypts order traffic and proves the exchange to clients."""

import os
from pathlib import Path

import zmq

from common.errors import BadInput
from common.readers.text import read_text


def make_key(path: Path) -> None:
    """Write a new secret key to a file that only its owner can read."""
    try:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(zmq.curve_keypair()[1] + b"\n")
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None


def read_key(path: Path) -> bytes:
    key = read_text(path, limit=1024).strip().encode()
    try:
        if len(key) == 40 and zmq.curve_public(key):
            return key
    except (ValueError, zmq.ZMQError):
        pass
    raise BadInput(f"{path} holds no CURVE key; make one with `halftick secret --curve FILE`")


def public_key(path: Path) -> str:
    return zmq.curve_public(read_key(path)).decode()
