"""The progress bar of long work."""

import warnings
from typing import Any

from tqdm import TqdmWarning

from impulsive_ctrl._model import validate

with warnings.catch_warnings():
    # A notebook without ipywidgets gets the text bar, and needs no warning about it.
    warnings.simplefilter("ignore", TqdmWarning)
    from tqdm.auto import tqdm

_QUIET_SECONDS = 2.0


def progress_bar(work: str, total: int, unit: str, progress: bool | None) -> Any:
    """Return a bar to update. With `progress` None, a terminal or notebook gets it after a wait."""
    hidden = None if progress is None else not validate.flag(progress, "progress")
    delay = 0 if progress else _QUIET_SECONDS
    return tqdm(desc=work, total=total, unit=unit, disable=hidden, delay=delay)
