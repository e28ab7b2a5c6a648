"""Which history a cap keeps."""

import pytest

from shards.retention import Segment, snapshots_to_keep


@pytest.mark.parametrize("snapshot_bytes", [1, 100, 190])
@pytest.mark.parametrize("journal_bytes", [20, 125, 200])
def test_large_or_frequent_snapshots_do_not_crowd_out_the_latest_journals(
    snapshot_bytes, journal_bytes
):
    cap, segments = 1000, []
    for number in range(1, 200):
        segments.append(Segment(number, 0, 0, snapshot_bytes))
        kept = snapshots_to_keep(segments, 0, cap, 0)
        segments = [
            segment._replace(snapshot_bytes=snapshot_bytes * (segment.number in kept))
            for segment in segments
            if segment.number >= kept[0]
        ]
        journals = sum(segment.journal_bytes for segment in segments)
        if kept[0] > 1:
            assert journals >= cap // 8
            assert cap // 2 <= journals + snapshot_bytes * len(kept) <= cap
        segments[-1] = segments[-1]._replace(journal_bytes=journal_bytes)
