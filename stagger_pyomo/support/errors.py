"""The errors that the package raises on purpose."""


class StaggerError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(StaggerError, ValueError):
    """A file, a value or an option is wrong. The command exits with 2."""


class NotApplicableError(InputError):
    """A method or a model was asked for an instance or a setting that it does not cover."""


class TooLargeError(InputError):
    """A model or an enumeration would be too large to build."""


class SolverError(StaggerError):
    """A back end failed. The command exits with 1."""


class InfeasibleError(InputError):
    """It is proven that no plan keeps the rules."""


class NoPlanError(StaggerError):
    """No plan that keeps the rules was found in time. One may exist. The command exits with 1."""
