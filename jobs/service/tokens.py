"""tokens.json: a token for the dispatcher, and one for each truck."""

import json
import secrets
from collections.abc import Sequence
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file

_SHORTEST = 16  # characters of a token that was written by hand


class Tokens:
    def __init__(self, file: Path, trucks: Sequence[str]) -> None:
        """Any token that the file lacks is made. Those of trucks that have left the fleet are dropped."""
        self.file, (dispatcher, kept) = file, _read(file)
        self.dispatcher = dispatcher or _new()
        self._write({name: kept.get(name) or _new() for name in trucks})

    def is_dispatchers(self, token: str) -> bool:
        return _same(token, self.dispatcher)

    def truck_of(self, token: str) -> str | None:
        return next((name for name, own in self.trucks.items() if _same(token, own)), None)

    def replace(self, truck: str) -> None:
        self._write(self.trucks | {truck: _new()})

    def _write(self, trucks: dict[str, str]) -> None:
        with new_file(self.file) as draft:
            draft.touch(mode=0o600)
            draft.write_text(json.dumps({"dispatcher": self.dispatcher, "trucks": trucks}, indent=2) + "\n")
        self.trucks = trucks


def _read(file: Path) -> tuple[str | None, dict[str, str]]:
    if not file.exists():
        return None, {}
    try:
        fields = json.loads(file.read_bytes())
        tokens = [fields["dispatcher"], *fields["trucks"].values()]
        is_sound = all(token.isascii() and len(token) >= _SHORTEST for token in tokens)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        is_sound = False
    if not is_sound or len(set(tokens)) < len(tokens):
        raise InputError(
            f"{file} must give the dispatcher and each truck its own token of {_SHORTEST} characters "
            "or more. Remove it to have new ones made."
        )
    return fields["dispatcher"], fields["trucks"]


def _new() -> str:
    return secrets.token_urlsafe(24)


def _same(given: str, own: str) -> bool:
    return secrets.compare_digest(given.encode(), own.encode())
