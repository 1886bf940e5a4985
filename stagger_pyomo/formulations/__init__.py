"""Abstract Pyomo models. Each module has a factory, a data function and a solution reader."""
