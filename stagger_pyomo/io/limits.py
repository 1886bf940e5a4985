"""How much a file may hold. Each limit is checked before the work that it guards."""

from stagger_pyomo.support.errors import InputError

MAX_ROWS = 2_000_000
MAX_CELLS = 50_000_000
MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_DIGITS = 10_000
MAX_DEPTH = 20
MAX_TITLE_ROWS = 100


def require_at_most(limit: int, count: int, what: str, source: str) -> None:
    """Raise InputError, naming `source`, if its `count` of `what` is over the limit."""
    if count > limit:
        raise InputError(f"{source}: more than {limit:,} {what}, which is the limit")
