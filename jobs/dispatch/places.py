"""An area's stations and depots, by any id or name that the import knew them by."""

from collections.abc import Mapping, Sequence

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.spellings import Matcher, match_ids, plain_id, plain_name


class Places:
    """`ids` and `names` have the stations and then the depots, and `index` has each id's position."""

    def __init__(
        self, stations: list[str], names: list[str], depots: list[str], aliases: Mapping[str, Sequence[str]]
    ) -> None:
        self.ids, self.names, self._stations = stations + depots, names + depots, stations
        self.index = {one: place for place, one in enumerate(self.ids)}
        others = [(alias, self.index[one]) for one, own in aliases.items() for alias in own]
        others += zip(names, range(len(names)), strict=True)
        self._matched: tuple[list[str], list[int | None]] = [], []
        self._owners, self._ids = [place for _, place in others], Matcher(self.ids)
        self._others = [Matcher((text for text, _ in others), plain) for plain in (plain_id, _plain_words)]

    def find(self, text: str) -> int | None:
        """An id comes first. Another id or a name counts only if it fits one station."""
        place = self._ids.find(text)
        return self._find_other(text) if place is None else place

    def station(self, text: str) -> int:
        if (place := self.find(text)) is None or place >= len(self._stations):
            raise InputError(f"{shown(text)} is not the id or the name of one station of the instance.")
        return place

    def match(self, spelt: list[str]) -> list[int | None]:
        """For a feed's stations, their positions. No two share one.

        Two numberings may overlap, so the one that finds most is believed, and the other fills its gaps.
        """
        if spelt != self._matched[0]:  # a live feed lists the same stations time after time
            self._matched = spelt, self._match(spelt)
        return list(self._matched[1])

    def _match(self, spelt: list[str]) -> list[int | None]:
        by_id = match_ids(spelt, self._stations)
        if len(set(by_id) - {None}) == min(len(spelt), len(self._stations)):
            return by_id
        readings = sorted([by_id, list(map(self._find_other, spelt))], key=lambda found: found.count(None))
        places: dict[str, int] = {}
        taken: set[int] = set()
        for found in readings:
            for text, place in zip(spelt, found, strict=True):
                if place is not None and text not in places and place not in taken:
                    places[text] = place
                    taken.add(place)
        return [places.get(text) for text in spelt]

    def label(self, place: int) -> str:
        """A station's name with its id."""
        name, own = self.names[place], self.ids[place]
        return printable(name if name == own else f"{name} ({own})")

    def _find_other(self, text: str) -> int | None:
        found = ({self._owners[one] for one in matcher.alike(text)} for matcher in self._others)
        owners = next(filter(None, found), set())
        return owners.pop() if len(owners) == 1 else None


def printable(text: str) -> str:
    """With a space for whatever could end a line or steer a terminal. Some scripts need the two joiners."""
    return "".join(letter if letter.isprintable() or letter in "\u200c\u200d" else " " for letter in text)


def _plain_words(text: str) -> str:
    """Without their points, 5379.1 and 537.91 would be one."""
    return plain_name(text) if any(map(str.isalpha, text)) else plain_id(text)
