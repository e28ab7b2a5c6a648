"""A FIX message's fields, or any other set of them, such as an order's terms."""

# Compiled by mypyc.

from collections.abc import Iterable
from typing import Final, final

from librt.vecs import extend, vec
from mypy_extensions import i64, mypyc_attr, u8

from gateway.fix.dictionary.fields import REVERSE_ROUTE

Fields = list[tuple[int, str]]
Answer = tuple[str, Fields]  # a MsgType, and a body

MAX_VALUE: Final = 64  # characters, in any field that is kept or sent back
USUAL_FIELDS: Final = 24  # in an order or a report
_FEW_FIELDS: Final = 6
_HIGHEST_BIT: Final = 1 << 61


@final
class TagSet:
    """A set of tags that is quicker to search than a `frozenset`."""

    def __init__(self, tags: Iterable[int]) -> None:
        members = set(tags)
        self._table = vec[u8]([int(tag in members) for tag in range(max(members) + 1)])

    def __contains__(self, tag: i64) -> bool:
        return 0 <= tag < len(self._table) and self._table[tag] != 0


_ROUTE_TAGS: Final = TagSet(REVERSE_ROUTE)


@final
@mypyc_attr(acyclic=True)
class Message:
    """Fields in their order, header and body alike. A look-up finds the first with that tag.

    It is used like a dict. Once compiled, searching so few tags is much faster than hashing them.
    """

    def __init__(self, capacity: i64 = _FEW_FIELDS) -> None:
        self.count: i64 = 0  # how much of the next two is in use
        self.tags = vec[i64]([0] * capacity)
        self.values = vec[str]([""] * capacity)
        self._bits: i64 = 0  # one for each tag, which shows at once that most others are absent

    def __contains__(self, tag: i64) -> bool:
        return self.find(tag) >= 0

    def __getitem__(self, tag: i64) -> str:
        at = self.find(tag)
        if at < 0:
            raise KeyError(tag)
        return self.values[at]

    def __setitem__(self, tag: i64, value: str) -> None:
        at = self.find(tag)
        if at < 0:
            self.append(tag, value)
        else:
            self.values[at] = value

    def get(self, tag: i64, default: str = "") -> str:
        at = self.find(tag)
        return default if at < 0 else self.values[at]

    def find(self, tag: i64) -> i64:
        """The position of the first field with this tag, or -1."""
        if self._bits & _bit(tag):
            for at in range(self.count):
                if self.tags[at] == tag:
                    return at
        return -1

    def append(self, tag: i64, value: str) -> None:
        if self.count == len(self.tags):
            self._grow()
        self.tags[self.count] = tag
        self.values[self.count] = value
        self.count += 1
        self._bits |= _bit(tag)

    def remove_at(self, at: i64) -> None:
        self.count -= 1
        for later in range(at, self.count):
            self.tags[later], self.values[later] = self.tags[later + 1], self.values[later + 1]

    def items(self) -> Fields:
        return [(int(self.tags[at]), self.values[at]) for at in range(self.count)]

    def count_of(self, wanted: TagSet) -> i64:
        count: i64 = 0
        for at in range(self.count):
            if self.tags[at] in wanted:
                count += 1
        return count

    def only(self, wanted: TagSet) -> "Message":
        chosen = Message()
        for at in range(self.count):
            if self.tags[at] in wanted:
                chosen.append(self.tags[at], self.values[at])
        return chosen

    def update(self, other: "Message | dict[int, str]") -> None:
        for tag, value in other.items():
            self[tag] = value

    def plus(self, other: "Message | dict[int, str]") -> "Message":
        """A copy, with the other's fields added or put in place of its own."""
        both = Message(self.count + _FEW_FIELDS)
        for at in range(self.count):
            both.append(self.tags[at], self.values[at])
        both.update(other)
        return both

    def _grow(self) -> None:
        self.tags = extend(self.tags, [0] * self.count)
        self.values = extend(self.values, [""] * self.count)


def _bit(tag: i64) -> i64:
    return _HIGHEST_BIT >> tag % 62  # not `1 << n`, which mypyc computes in 32 bits


def message_of(fields: dict[int, str]) -> Message:
    return Message().plus(fields)


def reverse_route(message: Message) -> Message:
    """A reply to this message, so far with only the header fields that route it back."""
    reply = Message(USUAL_FIELDS)
    for at in range(message.count):
        tag = message.tags[at]
        if tag in _ROUTE_TAGS and REVERSE_ROUTE[tag] not in reply:
            reply.append(REVERSE_ROUTE[tag], message.values[at][:MAX_VALUE])
    return reply
