"""Network addresses as users write them."""

import re

from common.errors import BadInput
from common.settings.fields import MAX_PORT

_ADDRESS = re.compile(
    r"(?:(?:tcp|tls)://)?(?:([\w-]{1,63}(?:\.[\w-]{1,63})*)|\[([\w:.%]+)\]):([0-9]{1,5})", re.ASCII
)


def parse_address(text: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT`, which may follow `tcp://` or `tls://`."""
    match = _ADDRESS.fullmatch(text)
    if not match or int(match[3]) > MAX_PORT:
        raise BadInput(f"{text[:80]!r} is not an address such as 127.0.0.1:7500")
    return match[1] or match[2], int(match[3])
