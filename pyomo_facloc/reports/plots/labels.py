"""Names on a picture of a map, kept clear of each other."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

#: The places that a name tries around its mark: an offset in points, and its two alignments.
PLACES = [
    ((0, 8), "center", "bottom"),
    ((0, -8), "center", "top"),
    ((8, 0), "left", "center"),
    ((-8, 0), "right", "center"),
    ((6, 6), "left", "bottom"),
    ((-6, 6), "right", "bottom"),
    ((6, -6), "left", "top"),
    ((-6, -6), "right", "top"),
]
#: Half the side of a site's mark, in points.
MARK = 4.5


class LabelPlacer(Artist):
    """Moves each name to the first free place when the map is drawn, or else hides it.

    Sizes in pixels are known only then. It is drawn before the names, and shows nothing itself.
    """

    def __init__(self, ax: Axes, labels: list[Annotation]) -> None:
        super().__init__()
        self._ax, self._labels = ax, labels
        for label in labels:
            label.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        half, frame = renderer.points_to_pixels(MARK), self._ax.bbox
        centres = (self._ax.transData.transform(label.xy) for label in self._labels)
        taken = [Bbox([centre - half, centre + half]) for centre in centres]
        for label in self._labels:
            label.set_visible(True)
            for offset, across, down in PLACES:
                label.set(position=offset, ha=across, va=down)
                box = label.get_window_extent(renderer)
                if (
                    frame.contains(*box.p0)
                    and frame.contains(*box.p1)
                    and not box.count_overlaps(taken)
                ):
                    taken.append(box)
                    break
            else:
                label.set_visible(False)
