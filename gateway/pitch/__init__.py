"""The public feed: Multicast PITCH 2.x, with a unit for each shard. See docs/pitch.md."""
