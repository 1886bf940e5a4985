"""Compiled work on the elimination tree: the soft-peak search, and branch and bound."""
