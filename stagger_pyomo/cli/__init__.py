"""The `stagger` command: flags in, text or JSON out."""

from stagger_pyomo.cli.app import main

__all__ = ["main"]
