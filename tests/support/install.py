"""Comparing a checkout with an installed copy of it."""

PACKAGES = ("common", "gateway", "ops", "shards")
_SHIPPED = (".py", ".html", ".css", ".js", ".svg", ".xml", ".cfg")


def stale_files(checkout, installed):
    """The files that differ between the two, or that only one has."""
    ours, theirs = _contents(checkout), _contents(installed)
    return sorted(
        name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)
    )


def _contents(root):
    return {
        str(path.relative_to(root)): path.read_bytes()
        for package in PACKAGES
        for path in (root / package).rglob("*")
        if path.suffix in _SHIPPED
    }
