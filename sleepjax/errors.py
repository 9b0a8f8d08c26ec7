"""What sleepjax says to its user when the input is wrong or doubtful."""

import warnings


class SleepjaxError(Exception):
    """A mistake the user can mend. The message names the file, the cause and the way out."""


class SleepjaxWarning(UserWarning):
    """Something was repaired, left out or looks doubtful, and the work went on."""


def warn(message: str) -> None:
    warnings.warn(message, SleepjaxWarning, stacklevel=2)
