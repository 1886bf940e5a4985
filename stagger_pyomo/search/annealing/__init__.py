"""Finds plans, by annealing on the soft peak."""
