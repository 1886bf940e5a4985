"""Inventory staggering on Pyomo."""
