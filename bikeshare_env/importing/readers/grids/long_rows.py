"""Rows with more cells than their header: are the extra ones at the end, or has a value split in two?"""

import re
from collections.abc import Iterable, Sequence

_SHAPES = re.compile(
    r"(?P<empty>)|(?P<whole>[-+]?\d+)|(?P<decimal>[-+]?\d*[.,]\d+)|(?P<time>\d{1,4}[-/.:]\d\d?\b.*)|(?P<text>.*)",
    re.DOTALL,
)


class LongRows:
    """Judges a long row by the shapes that each column has in the `regular` rows."""

    def __init__(self, regular: Iterable[Sequence[str]], width: int, needed: Sequence[int]) -> None:
        rows = [cells for cells in regular if len(cells) >= width and not is_overlong(cells, width)]
        self._shapes = [{_shape(cells[column]) for cells in rows} for column in range(width)]
        self._width, self._needed = width, needed
        self.is_usual = not rows  # the header may lack its last titles

    def is_harmless(self, cells: Sequence[str]) -> bool:
        """Whether the needed cells look right where they stand, and cannot have been pushed there."""
        if self.is_usual:
            return True
        shapes = [_shape(cell) for cell in cells]
        if not all(shapes[column] in ("empty", *self._shapes[column]) for column in self._needed):
            return False
        # A split in a needed cell shows when that is read. One in another would pass unseen.
        unread = [column for column in range(max(self._needed)) if column not in self._needed]
        shift = len(cells) - self._width
        return not unread or not all(
            shapes[column + shift] in self._shapes[column] for column in range(unread[-1] + 1, self._width)
        )


def is_overlong(cells: Sequence[str], width: int) -> bool:
    return any(cell.strip() for cell in cells[width:])


def _shape(cell: str) -> str | None:
    found = _SHAPES.fullmatch(cell.strip())
    return found and found.lastgroup
