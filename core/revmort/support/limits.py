"""Sizes past which work is refused before any memory is taken. docs/data.md lists them."""

from revmort.support.errors import RevmortError

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 2_000_000_000
POOL_FILE_BYTES = 6_000_000_000
STUDY_BYTES = 50_000_000
ROWS = 20_000_000
TABLE_CELLS = 100_000_000
PATHS = 10_000_000
STEPS = 2_000
GRID_CELLS = 10_000
DATED_VALUES = 25_000_000
PATH_VALUES = 50_000_000


def check(size: float, limit: int, what: str, fix: str) -> None:
    if size > limit:
        raise RevmortError(f"{size:,.0f} {what} is above the limit of {limit:,}. {fix}")
