"""Tells the solver's noise from quantities that are meant."""

import numpy as np

from ..arrays import Floats
from ..checks import Figures

_SHARE = 5e-7  # half of what the audit tolerates
_RUN = 1e-5  # five noughts or nines in a row are no accident
_DIGITS = (8, 6, 4, 2)


def noise(size: Figures) -> Figures:
    """The most that counts as nothing beside quantities of this size."""
    return np.minimum(_SHARE * size, _RUN) + 1e-11 * size


def rounded(values: Floats, size: Figures = 0.0) -> Floats:
    """60 for 59.9999998, and 0 for what is noise beside `size`. A third stays a third."""
    found = np.where(abs(values) <= noise(size), 0.0, values)
    rows = np.flatnonzero(found != np.round(found))
    broken = found[rows]
    leading = np.floor(np.log10(abs(broken))) + 1
    for digits in _DIGITS:
        scale = 10.0 ** np.clip(digits - leading, 0, 22)
        near = np.round(broken * scale) / scale
        close = abs(broken - near) <= np.minimum(_RUN / scale, _SHARE * abs(broken))
        found[rows[close]] = near[close]
    return found
