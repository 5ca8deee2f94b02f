"""Many lookups in a large dict at once."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from operator import itemgetter
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Key = TypeVar("Key")


def gather(mapping: Mapping[Key, int], keys: Sequence[Key], default: int) -> NDArray[np.int64]:
    """Most of a lookup's time is cache misses, and `itemgetter`'s loop is tight enough to overlap some."""
    if len(keys) > 1:
        with suppress(KeyError):
            return np.fromiter(itemgetter(*keys)(mapping), np.int64, len(keys))
    return np.fromiter(map(mapping.get, keys, repeat(default)), np.int64, len(keys))
