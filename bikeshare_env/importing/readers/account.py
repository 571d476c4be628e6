"""What became of the rows that were read: of trips, or of a status log."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from bikeshare_env.errors import InputError


@dataclass
class Account:
    rows: int = 0
    files: list[str] = field(default_factory=list)
    dropped: Counter[Enum] = field(default_factory=Counter)
    examples: dict[Enum, str] = field(default_factory=dict)

    def fault(self, reason: Enum, rows: int, example: str) -> None:
        self.dropped[reason] += rows
        self.examples.setdefault(reason, example)

    def such_as(self, reason: Enum) -> str:
        return f"{reason.value}, such as {self.examples[reason]}" if reason in self.examples else reason.value

    def refuse_if_mostly_wrong(self, problem: str, mends: Mapping[Any, str]) -> None:
        for reason, mend in mends.items():
            if self.dropped[reason] > self.rows / 2:
                raise InputError(f"{problem}: {self.such_as(reason)}. {mend}")

    def summary(self, reasons: type[Enum]) -> dict[str, Any]:
        """`rows` is `kept` plus all of `dropped`."""
        dropped = {reason.value: self.dropped[reason] for reason in reasons if self.dropped[reason]}
        examples = {reason.value: text for reason, text in self.examples.items() if self.dropped[reason]}
        rows = {"rows": self.rows, "kept": self.rows - self.dropped.total()}
        return {"files": self.files, **rows, "dropped": dropped, "examples": examples}
