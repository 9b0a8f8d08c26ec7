"""The report's figures. None touches pyplot or needs a screen."""

from sleepjax.report.figures.matrices import confusion_figure

__all__ = ["confusion_figure"]
