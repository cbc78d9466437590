"""The share of a point's weight that attends a site, as a falling function of the distance."""

from collections.abc import Callable
from copy import copy
from typing import TypeAlias

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.errors import InputError, warn
from pyomo_facloc.precision import ROUNDING

GivenDecay: TypeAlias = str | Callable[[float], float]
NAMES = ("linear", "power", "exponential")
#: A user's function is checked at so many distances up to the radius.
SAMPLES = 1001


class Decay:
    """One of the named curves, or a user's function, cut off at each point's radius."""

    def __init__(self, given: GivenDecay, beta: float, radii: Floats) -> None:
        if not callable(given) and given not in NAMES:
            raise InputError(
                f"The decay must be linear, power, exponential or a function, not {given!r}."
            )
        self.given, self.beta, self.radii = given, non_negative("beta", beta), radii
        self.name = "function" if callable(given) else given
        self.has_beta = given in NAMES[1:]
        if beta != 1 and not self.has_beta:
            raise InputError("beta is for the power and the exponential decay, so choose one.")
        if beta == 0 and given == "power":
            raise InputError("Under the power decay beta must be above 0, or nobody attends.")
        if callable(given):
            most = self._of_function(given, np.linspace(0, radii.max(), SAMPLES))[0]
            if most > 1 + ROUNDING:
                warn(f"The decay starts at {most:g}, so more can attend than a point's weight.")

    def of_points(self, points: Ints) -> "Decay":
        some = copy(self)
        some.radii = self.radii[points]
        return some

    @property
    def is_linear(self) -> bool:
        return self.name in NAMES[:2] and self.beta == 1 and bool(self.radii.all())

    def shares(self, lengths: Floats, radii: Floats | None = None) -> Floats:
        """Give the shares at these distances. By default their last axis runs over the points."""
        radii = np.broadcast_to(self.radii if radii is None else radii, lengths.shape)
        is_near, shares = lengths <= radii, np.zeros(lengths.shape)
        near = lengths[is_near]
        if callable(self.given):
            distinct, places = np.unique(near, return_inverse=True)
            shares[is_near] = self._of_function(self.given, distinct)[places]
        elif self.given == "exponential":
            shares[is_near] = np.exp(-self.beta * near)
        else:
            shares[is_near] = 1 - (near / np.where(near > 0, radii[is_near], 1.0)) ** self.beta
        return shares

    @staticmethod
    def _of_function(function: Callable[[float], float], rising: Floats) -> Floats:
        """Call a user's function on rising distances, and check that its values fall."""
        try:
            shares: Floats = np.broadcast_to(np.float64(function(rising)), rising.shape)  # type: ignore[arg-type]
        except (TypeError, ValueError):  # it takes one number at a time
            try:
                shares = np.array([function(length) for length in rising.tolist()], dtype=float)
            except TypeError as error:
                raise InputError(
                    f"The decay must turn one distance into a number: {error}"
                ) from error
        if len(wrong := np.flatnonzero(~(np.isfinite(shares) & (shares >= 0)))):
            raise InputError(
                f"The decay gives {shares[wrong[0]]} at a distance of {rising[wrong[0]]:g}, but "
                "must give a number of at least 0."
            )
        if len(wrong := np.flatnonzero(np.diff(shares) > ROUNDING * shares[1:])):
            near, far = rising[wrong[0] : wrong[0] + 2]
            raise InputError(f"The decay must not rise, but it does from {near:g} to {far:g}.")
        return shares
