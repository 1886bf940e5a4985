"""Data types, errors, reductions and number theory. Nothing here imports another layer."""
