"""Users' names and secrets."""

import hashlib
import hmac
import re
import secrets
from typing import Final

from common.errors import BadInput

NAME_RULE: Final = "1 to 32 letters, digits or ._@- that start with a letter or a digit"

_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]{0,31}")


def is_name(name: object) -> bool:
    """Whether a user or a firm may be called this."""
    return isinstance(name, str) and _NAME.fullmatch(name) is not None


def check_name(name: str) -> None:
    if not is_name(name):
        raise BadInput(f"a user's name is {NAME_RULE}")


def new_secret() -> str:
    return secrets.token_urlsafe(24)


def hash_secret(secret: str) -> str:
    """A fast hash is enough, as `new_secret` gives 192 random bits and not a password."""
    return "sha256:" + hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def is_hash(text: str) -> bool:
    return re.fullmatch("sha256:[0-9a-f]{64}", text) is not None


def is_secret(secret: str, secret_hash: str) -> bool:
    return hmac.compare_digest(hash_secret(secret).encode(), secret_hash.encode())
