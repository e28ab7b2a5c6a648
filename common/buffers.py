"""What `BytesWriter` lacks."""

# Compiled by mypyc.

from librt.strings import BytesWriter


def take(out: BytesWriter) -> bytes:
    """Return what has been written, and empty the buffer."""
    data = out.getvalue()
    out.truncate(0)
    return data
