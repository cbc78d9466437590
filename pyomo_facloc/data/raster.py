"""The grid of a raster, by which results go back on to its cells."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.readers import geography


class Raster(NamedTuple):
    """A place in the grid is a column and a row, counted from the corner of the first cell."""

    height: int
    width: int
    #: The numbers a to f, such that x = a·column + b·row + c and y = d·column + e·row + f.
    transform: tuple[float, ...]
    #: The file's own coordinate system, and the one in which its cells became points.
    file_crs: str
    crs: str

    @property
    def _matrix(self) -> Floats:
        return np.reshape(self.transform, (2, 3))

    def in_file_system(self, places: Floats) -> Floats:
        return places @ self._matrix[:, :2].T + self._matrix[:, 2]

    def coordinates(self, places: Floats) -> Floats:
        """Give the coordinates, as the points have them, of places in the grid."""
        xy = self.in_file_system(places)
        xy = geography.reprojected(xy, self.file_crs, self.crs) if self.file_crs else xy
        is_wrapped = self.crs == geography.DEGREES and np.isfinite(xy).all()
        return antimeridian.around(xy, 0) if is_wrapped else xy

    def places(self, xy: Floats) -> Floats:
        """Undo `coordinates`."""
        xy = geography.reprojected(xy, self.crs, self.file_crs) if self.file_crs else xy
        if self.crs == geography.DEGREES and self.file_crs in ("", geography.DEGREES):
            middle = self.in_file_system(np.array([self.width, self.height]) / 2)
            xy = antimeridian.around(xy, middle[0])
        return (xy - self._matrix[:, 2]) @ np.linalg.inv(self._matrix[:, :2]).T

    def cells(self, xy: Floats) -> Ints:
        """Give the column and row of the cell at each point."""
        return np.floor(self.places(xy)).astype(np.int64)

    def centres(self, cells: Ints) -> Floats:
        return self.coordinates(cells.astype(float) + 0.5)

    def corners(self, cells: Ints) -> list[Floats]:
        """Give the coordinates of the cells' four corners, in order around each."""
        return [self.coordinates(cells.astype(float) + k) for k in ((0, 0), (1, 0), (1, 1), (0, 1))]
