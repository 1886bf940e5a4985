"""Exact numbers, number theory, lattices and the elimination tree."""
