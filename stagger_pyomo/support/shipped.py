"""Files that lie at the top of a checkout, and inside the package in a wheel."""

from pathlib import Path


def shipped(name: str) -> Path:
    """Return where a shipped file is, given its path from the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).exists() else package.parent / name
