"""trkSubs that tell nothing of their objects."""

import string

import numpy as np
from numpy.typing import NDArray

_CHARACTERS = np.array(list(string.digits + string.ascii_letters))
_LENGTH = 5


def draw_names(rng: np.random.Generator, prefix: str, count: int) -> NDArray[np.str_]:
    """Distinct names: the prefix and five random characters."""
    base = len(_CHARACTERS)
    numbers = rng.choice(base**_LENGTH, count, replace=False)
    characters = _CHARACTERS[numbers[:, None] // base ** np.arange(_LENGTH) % base]
    return np.strings.add(prefix, characters.view(f"U{_LENGTH}").ravel())
