"""Where a `Solution` that shows itself finds `reports`, which sits above this one.

The package's `__init__` fills the slots.
"""

from collections.abc import Callable
from typing import Any

plot: Callable[..., Any]
notebook_view: Callable[[Any], str]
