"""Automatic sleep scoring from EEG and EMG.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sleepjax.version import __version__

if TYPE_CHECKING:
    from sleepjax.errors import SleepjaxError, SleepjaxWarning
    from sleepjax.hypnogram import Hypnogram
    from sleepjax.io import read_hypnogram, read_recording
    from sleepjax.models.saved import load_model
    from sleepjax.recording import Recording
    from sleepjax.scores import Scores
    from sleepjax.scoring import score

__all__ = [
    "Hypnogram",
    "Recording",
    "Scores",
    "SleepjaxError",
    "SleepjaxWarning",
    "__version__",
    "load_model",
    "read_hypnogram",
    "read_recording",
    "score",
]

# Imported on first use, so that reading a file does not wait for JAX.
_HOMES = {
    "Hypnogram": "hypnogram",
    "Recording": "recording",
    "Scores": "scores",
    "SleepjaxError": "errors",
    "SleepjaxWarning": "errors",
    "load_model": "models.saved",
    "read_hypnogram": "io",
    "read_recording": "io",
    "score": "scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sleepjax' has no attribute {name!r}")
    return getattr(import_module(f"sleepjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
