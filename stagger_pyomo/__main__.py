"""`python -m stagger_pyomo` is the `stagger` command."""

from stagger_pyomo.cli import main

if __name__ == "__main__":
    main()
