# The hooks are the tools of the extra `dev`, so they are the ones that CI runs. Commit with that
# environment active.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
      - id: lint-imports
        name: import layers
        entry: lint-imports
        language: system
        files: ^(stagger_pyomo/|pyproject\.toml$)
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(stagger_pyomo/|pyproject\.toml$)
        pass_filenames: false
