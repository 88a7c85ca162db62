"""The two ways in which a run ends early."""


class InputError(ValueError):
    """Input that is refused. The message names the key or file, the value and the fix."""


class ComputationError(RuntimeError):
    """A stage failed on input that looked valid. The message says what to try."""
