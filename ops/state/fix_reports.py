"""Carries the reports that FIX users have not had yet across a reshard.

The new shards start with no reports, so these go into the FIX gateways' journals. Each gateway
turns them into ExecutionReports when it next starts.
"""

from common.formats import wire
from common.formats.reports import by_user, records
from gateway.fix.store.journal import Journal
from gateway.fix.store.session_store import SessionStore
from ops.state.directory import FIX_FOLDERS, State
from shards import history
from shards.engine.engine import Engine


def collect_missed_reports(state: State, engines: list[Engine]) -> None:
    """`state` and `engines` are those before the reshard. Doing this twice does no harm."""
    found = (path for folder in FIX_FOLDERS for path in state.directory.glob(f"{folder}/journal"))
    for path in sorted(found):
        journal = Journal(path.parent, sync_each=True)
        for store in journal.stores.values():
            store.adopt_shard_count(state.shards)
        for shard, engine in enumerate(engines):
            behind = {
                account.number: store
                for store in journal.stores.values()
                if store.numbers.places
                and (account := engine.users.get(store.user))
                and store.numbers.places[shard][0] < account.last_report
            }
            if behind:
                _read_shard(state, shard, behind)
        journal.file.open()


def _read_shard(state: State, shard: int, stores: dict[int, SessionStore]) -> None:
    """`stores` are by the shard's number for each user."""
    directory = state.shard_directory(shard)
    places = {user: store.numbers.places[shard][0] for user, store in stores.items()}
    missed = {user: bytearray() for user in stores}
    first, *later = history.numbers(directory, history.JOURNAL)
    for number in later:
        position = history.read_position(directory, number)
        if all(position.last_report(user) <= place for user, place in places.items()):
            first = number
    for batch in history.Cursor(directory, first):
        for user, own in by_user(batch.reports).items():
            for record in records(own) if user in stores else ():
                if record.number > places[user]:
                    places[user] = record.number
                    if record.order in stores[user].open.rows or record.kind == wire.BUSTED:
                        missed[user] += wire.REPORT.pack(*record)
    for user, store in stores.items():
        store.add_missed(shard, places[user], bytes(missed[user]))
