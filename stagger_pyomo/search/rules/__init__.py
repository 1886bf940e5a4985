"""Finds plans under rules, and for the objective arrivals, on the annealer's tree."""
