"""tokens.json: a token for the dispatcher, and one for each truck."""

import json
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file

TOKENS = "tokens.json"
_SHORTEST = 16  # characters of a token that was written by hand


class Tokens:
    """The file keeps every name that it ever had, and only the tokens of today's `fleet` open anything."""

    def __init__(self, file: Path, fleet: Sequence[str], former: Mapping[str, str]) -> None:
        """Any token that the file lacks is made. `former` has what each truck that stays was last called."""
        self.file, self._fleet, (dispatcher, self.trucks) = file, fleet, _read(file)
        self.dispatcher = dispatcher or _new()
        own = {name: self.trucks.get(old) or _new() for name, old in former.items()}
        for name in (name for name in fleet if name not in former):  # it may be a renamed truck's old name
            token = self.trucks.get(name)
            own[name] = _new() if token is None or token in own.values() else token
        if len({self.dispatcher, *own.values()}) <= len(own):
            raise _unsound(file)
        self._write(self.trucks | own)

    def is_dispatchers(self, token: str) -> bool:
        return _same(token, self.dispatcher)

    def truck_of(self, token: str) -> str | None:
        return next((name for name in self._fleet if _same(token, self.trucks[name])), None)

    def now_called(self, name: str) -> str | None:
        """A phone goes on using a truck's old name."""
        return name if name in self._fleet else self.truck_of(self.trucks.get(name, ""))

    def replace(self, truck: str) -> None:
        self._write(self.trucks | {truck: _new()})

    def _write(self, trucks: dict[str, str]) -> None:
        if trucks != self.trucks or not self.file.exists():
            write_private(self.file, json.dumps({"dispatcher": self.dispatcher, "trucks": trucks}, indent=2))
        self.trucks = trucks


def write_private(file: Path, text: str) -> None:
    with new_file(file) as draft:
        draft.touch(mode=0o600)
        draft.write_text(text.rstrip() + "\n")


def _read(file: Path) -> tuple[str | None, dict[str, str]]:
    if not file.exists():
        return None, {}
    try:
        fields = json.loads(file.read_bytes())
        tokens = [fields["dispatcher"], *fields["trucks"].values()]
        is_sound = all(token.isascii() and len(token) >= _SHORTEST for token in tokens)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        is_sound = False
    if not is_sound:
        raise _unsound(file)
    return fields["dispatcher"], fields["trucks"]


def _unsound(file: Path) -> InputError:
    return InputError(
        f"{file} must give the dispatcher and each truck its own token of {_SHORTEST} characters "
        "or more. Remove it to have new ones made."
    )


def _new() -> str:
    return secrets.token_urlsafe(24)


def _same(given: str, own: str) -> bool:
    return secrets.compare_digest(given.encode(), own.encode())
