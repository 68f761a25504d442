"""Records for kernels.

Numba counts references to every array that a call is given, also within a tuple, which can cost more than a short
kernel does. It counts none to a record or the arrays in it, so scratch space of a fixed size is kept in one.
"""

from typing import Any

import numpy as np


def record(*fields: tuple[Any, ...]) -> np.dtype:
    """A type whose fields are attributes. Each argument is names with spaces between, a type, and perhaps a length."""
    return np.dtype((np.record, [(name, *kind) for names, *kind in fields for name in names.split()]))
