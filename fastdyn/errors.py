"""The errors and the warning that fastdyn raises on purpose."""


class FastdynError(Exception):
    """A problem whose message names the cause and the remedy."""


class InputError(FastdynError, ValueError):
    """The case, a file or an argument is wrong. The command line exits with 2."""


class RunError(FastdynError, RuntimeError):
    """The run could not go on. The command line exits with 3."""


class FastdynWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""
