"""Where `Solution.plot` finds `reports`, which sits above this one.

The package's `__init__` fills the slot.
"""

from collections.abc import Callable
from typing import Any

plot: Callable[..., Any]
