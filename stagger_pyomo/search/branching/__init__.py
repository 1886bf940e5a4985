"""Proves lower bounds, by branch and bound."""
