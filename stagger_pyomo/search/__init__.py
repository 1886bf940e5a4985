"""Compiled work on the elimination tree: the annealer, and the branch and bound."""
