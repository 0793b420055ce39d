"""Numbers at the edge of the doubles end a proof with a reason, and not with a crash."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from verification.errors import NotProvedError
from verification.intervals.arithmetic import Undefined


@contextmanager
def in_range() -> Iterator[None]:
    """Turn a failure of the arithmetic into `NotProvedError`. It also serves as a decorator."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        cause = error if isinstance(error, Undefined) else "numbers too large or small for doubles"
        raise NotProvedError(
            f"The proof met {cause}. Rescale the units of the model, or clip its curves."
        ) from error
