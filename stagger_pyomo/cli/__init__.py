"""The `stagger` command: flags in, text or JSON out."""

import sys

__all__ = ["main"]


def main() -> None:
    """Run the command. It is imported here, so that Ctrl-C is quiet from the first moment."""
    try:
        from stagger_pyomo.cli.app import run

        run()
    except KeyboardInterrupt:
        sys.exit(130)
