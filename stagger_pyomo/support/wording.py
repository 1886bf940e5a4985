"""Names, counts and lists, as messages and summaries show them."""

from collections.abc import Mapping, Sequence

_MOST_LINES = 1000


def quoted(text: str) -> str:
    """Return a user's text in quotes for a message: short, with control characters escaped."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def printable(text: str) -> str:
    """Return a user's text on one line, with control characters escaped."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 item" and "1,200 items"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(names: Sequence[str], most: int = 8) -> str:
    """Return a few of one or more names as text, as in "'A', 'B' and 3 more"."""
    words = [quoted(name) for name in names[:most]]
    if len(names) > most:
        words.append(f"{len(names) - most:,} more")
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def indented(lines: Sequence[str], most: int | None = _MOST_LINES) -> str:
    """Return lines as text to follow a message, each indented, and at most `most` of them."""
    left_out = [f"and {len(lines) - most:,} more"] if most and len(lines) > most else []
    return "".join(f"\n  {line}" for line in (*lines[:most], *left_out))


def labelled(rows: Mapping[str, str]) -> list[str]:
    """Return a summary as lines, whose texts start in one column."""
    return [f"{label:<18}{text}" for label, text in rows.items()]
