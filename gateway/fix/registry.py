"""The users of one FIX gateway, with their dialects and drop copies.

A user's orders and sequence numbers are in one gateway's journal, so it must always log on there.
A file for each user in `fix/users` tells the gateways which that is.
"""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Final

from common.disk.storage import make_directory
from common.listings import SymbolIndex
from common.settings import Settings
from common.settings.fix import ALL_FIRMS, FixUserSettings
from gateway.fix.messages.errors import LogonRefused
from gateway.fix.orders.delivery import FixUser
from gateway.fix.orders.translator import OrderTranslator
from gateway.fix.store.journal import Journal

MAX_USERS: Final = 1000

_HOMES: Final = Path("fix/users")  # a child runs in the state directory

log = logging.getLogger(__name__)


class Users:
    def __init__(
        self, journal: Journal, settings: Settings, symbols: SymbolIndex, gateway: int
    ) -> None:
        self.translators: dict[str, OrderTranslator] = {}  # by user
        self._journal = journal
        self._settings = settings
        self._symbols = symbols
        self._gateway = gateway
        # A drop copy collects reports from when it is configured, even before its first Logon.
        names = [name for name, user in settings.fix.users.items() if user.drop_copy]
        self.drop_copies = {name: self._new_user(name) for name in names}
        for name in list(journal.stores):
            self._add(name)

    def record_homes(self) -> None:
        """For the users of a journal that was written before there were several gateways."""
        try:
            for name in self.translators.keys() - self.drop_copies.keys():
                _claim_home(name, self._gateway)
        except OSError as error:
            log.warning("cannot write to %s: %s", _HOMES, error.strerror)

    def admit(self, name: str) -> FixUser:
        """Raises `LogonRefused` for a new user that this gateway cannot take."""
        if name not in self.translators:
            if len(self.translators) >= MAX_USERS:
                raise LogonRefused(f"too_many_users: a FIX gateway holds {MAX_USERS} users")
            try:
                home = _claim_home(name, self._gateway)
            except OSError as error:
                raise LogonRefused(f"cannot record a new user now: {error.strerror}") from None
            if home != self._gateway:
                raise LogonRefused(self._wrong_gateway(name, home))
            self._add(name)
        return self.translators[name].user

    def seen_by(self, user: FixUser) -> list[FixUser]:
        """Those whose trades it may see: itself, and for a drop copy the users that it copies."""
        every = (translator.user for translator in self.translators.values())
        return [other for other in every if other is user or user in other.drop_copies]

    def dialect_name(self, name: str) -> str | None:
        return self._own(name).dialect or self._settings.fix.dialect

    def _wrong_gateway(self, name: str, home: int) -> str:
        fix = self._settings.fix
        if home >= fix.gateways:
            return f"the session of {name} is in FIX gateway {home}, which fix.gateways leaves off"
        port = f", on port {fix.port + home}" if fix.port else ""
        return f"the session of {name} is in FIX gateway {home}{port}; log on there"

    def _add(self, name: str) -> None:
        shards = self._settings.shards or 1
        user = self.drop_copies.get(name) or self._new_user(name)
        user.drop_copies = [
            drop_copy
            for watcher, drop_copy in self.drop_copies.items()
            if watcher != name and self._own(watcher).drop_copy in (ALL_FIRMS, self._firm(name))
        ]
        self.translators[name] = OrderTranslator(user, self._symbols, shards)
        user.store.adopt_shard_count(shards)
        self.translators[name].take_missed()

    def _new_user(self, name: str) -> FixUser:
        return FixUser(self._journal.store(name), self.dialect_name(name))

    def _own(self, name: str) -> FixUserSettings:
        return self._settings.fix.users.get(name, FixUserSettings())

    def _firm(self, name: str) -> str:
        user = self._settings.users.get(name)
        return name if user is None or user.firm is None else user.firm


def _claim_home(name: str, gateway: int) -> int:
    """The gateway that has this user's session, which becomes `gateway` if there is none."""
    home = _HOMES / name
    if not home.exists():
        make_directory(_HOMES)
        draft = _HOMES / f".{gateway}"
        draft.write_text(str(gateway))
        with suppress(FileExistsError):
            home.hardlink_to(draft)  # atomic, so of two gateways only one succeeds
        draft.unlink()
    text = home.read_text(errors="replace")
    return int(text) if text.isdecimal() else gateway
