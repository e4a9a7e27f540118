"""How large an input may be. Past these sizes it is refused before any work is done."""

from jssl_ros.errors import InputError

MAX_SENSORS = 100_000
MAX_SOURCES = 100_000
MAX_SMALLER_GROUP = 512  # the solver's cost grows with the square of the smaller group
MAX_ENTRIES = 4_000_000
MAX_TABLE_BYTES = 256 * 2**20
MAX_TABLE_ROWS = MAX_ENTRIES + 10_000  # the long form has one for each entry
MAX_TABLE_COLUMNS = MAX_SOURCES + 100
MAX_LOG_RANGES = 10_000_000
MAX_LOG_COLUMNS = 1_000
MAX_LOG_IDS = MAX_SMALLER_GROUP  # of anchors, and of tags
MAX_ID_LENGTH = 256
MAX_RIG_BYTES = 8 * 2**20
MAX_RIG_NESTING = 16


def check_size(sensors: int, sources: int) -> None:
    """Refuse a matrix of this many rows and columns if it is past a limit."""
    for count, limit, what in (
        (sensors, MAX_SENSORS, "sensors"),
        (sources, MAX_SOURCES, "sources"),
        (sensors * sources, MAX_ENTRIES, "entries"),
        (min(sensors, sources), MAX_SMALLER_GROUP, "points in the smaller of the two groups"),
    ):
        if count > limit:
            raise InputError(
                f"{sensors} sensors x {sources} sources is too large: the limit is {limit:,} {what}"
            )


def check_log_size(ranges: int) -> None:
    """Refuse a log with this many ranges if that is past the limit."""
    if ranges > MAX_LOG_RANGES:
        raise InputError(f"the log is too large: the limit is {MAX_LOG_RANGES:,} ranges")


def check_cells(count: int) -> None:
    """Refuse a table with more cells than the largest matrix and its labels have."""
    if count > MAX_ENTRIES + 4 * (MAX_SENSORS + MAX_SOURCES):
        raise InputError(f"the table is too large: the limit is {MAX_ENTRIES:,} entries")
