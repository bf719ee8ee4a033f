"""The action communities that large transits publish."""

BLACKHOLES = frozenset({"65535:666"})
