"""The gateway's own containers and msgpack writer, against the standard ones."""

import msgpack
from hypothesis import given
from hypothesis import strategies as st
from librt.strings import BytesWriter

from gateway.fix.messages.message import Message, TagSet, message_of
from gateway.fix.store.stored_orders import write_change
from support.examples import examples

# Tags that are 62 apart share a bit.
tags = st.sampled_from([1, 31, 32, 35, 61, 62, 63, 124, 9730, -5]) | st.integers(1, 80)
fields = st.dictionaries(tags, st.text(max_size=3), max_size=40)
values = st.recursive(
    st.none() | st.integers(-(2**63), 2**63 - 1) | st.text(max_size=300) | st.binary(),
    lambda inner: st.lists(inner, max_size=20).map(tuple),
)


@examples(200)
@given(fields, fields, st.lists(tags, min_size=1))
def test_a_message_behaves_as_a_dict(first, second, wanted):
    message, both = message_of(first).plus(second), first | second
    assert message.items() == list(both.items())
    assert [message.get(tag, "?") for tag in wanted] == [both.get(tag, "?") for tag in wanted]
    chosen = [(tag, value) for tag, value in both.items() if tag in wanted and tag > 0]
    assert message.only(TagSet([0, *wanted])).items() == chosen
    for tag in both.keys() & wanted:
        message.remove_at(message.find(tag))
        assert tag not in message
    assert message.items() == [field for field in both.items() if field[0] not in wanted]


def test_the_first_of_two_fields_with_one_tag_is_found():
    message = Message()
    message.append(55, "A")
    message.append(55, "B")
    assert (message[55], message.count) == ("A", 2)


@examples(200)
@given(values, st.sampled_from([0, 127, 128, 2**31 - 1, 2**31, -1, "x" * 31, "x" * 32, (0,) * 16]))
def test_the_library_reads_back_what_is_written(row, key):
    out = BytesWriter()
    write_change(out, key, row)
    assert msgpack.unpackb(out.getvalue(), use_list=False) == (key, row)
