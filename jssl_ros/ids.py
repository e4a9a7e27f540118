"""The names of sensors and sources."""


def default_ids(kind: str, count: int) -> tuple[str, ...]:
    """Name ``count`` points ``sensor0``, ``sensor1``, ... or ``source0``, ..."""
    return tuple(f"{kind}{number}" for number in range(count))
