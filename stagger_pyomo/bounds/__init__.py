"""Lower bounds on the optimum. `docs/bounds.md` proves each, and says where it is valid."""
