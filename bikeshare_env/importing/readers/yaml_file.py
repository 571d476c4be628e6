"""YAML as people type it: presets, sweeps and the values of `--set`.

A strict reader of YAML 1.2, such as ruamel.yaml, would refuse tabs and read `off` as text.
"""

import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.text import decode, read_bytes

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 50_000  # with every alias spelt out

_TAG = "tag:yaml.org,2002:"
# YAML 1.1 would read 1e-3 as text, 010 as eight, 7:30 as 450 and 2024-05-31 as a date.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"(?i:true|false|yes|no|on|off)",
    "int": r"[-+]?[0-9][0-9_]{0,99}",
    "float": r"[-+]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf)|\.(?i:nan)",
    "merge": r"<<",
}


def read_yaml(path: Path) -> dict:
    """The file's mapping. A file of nothing but comments is an empty one."""
    text = decode(read_bytes(path, MAX_BYTES), str(path))
    content = _parse(_with_plain_indents(text, str(path)), str(path))
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path} must hold lines like 'key: value', with a space after the colon.")
    return content or {}


def parse_yaml_value(text: str) -> object:
    """One value as it would be read after `key:` in a file."""
    if len(text) > MAX_BYTES:
        raise InputError(f"A value is longer than {MAX_BYTES:,} characters.")
    return _parse(text.strip(), f"The value '{text[:60]}'")


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._values = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    def scan_to_next_token(self) -> None:
        # Tabs between tokens are legal YAML, but PyYAML stops at them.
        super().scan_to_next_token()
        while self.peek() == "\t":
            self.forward()
            super().scan_to_next_token()

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        mark, before = self.peek_event().start_mark, self._values
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        _require(self._depth <= MAX_DEPTH, f"it is nested more than {MAX_DEPTH} deep", mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias:
            _require(node in self._sizes, "an alias refers to itself", mark)
            self._values += self._sizes[node]
        else:
            self._values += 1
            self._sizes[node] = self._values - before
            if isinstance(node, yaml.MappingNode):
                _refuse_repeated_keys(node)
        _require(self._values <= MAX_VALUES, f"it expands to more than {MAX_VALUES:,} values", mark)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        known = node.tag.removeprefix(_TAG) in (*_SCALARS, "str", "seq", "map")
        _require(known, f"the tag '{node.tag}' is not allowed; remove it or quote the value", node.start_mark)
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError):
            raise yaml.MarkedYAMLError(
                None, None, "the value does not fit its tag", node.start_mark
            ) from None


for _name, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(str(node.value).replace("_", "")))


def _parse(text: str, where: str) -> Any:
    try:
        documents = [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        lines = text.splitlines() or [""]
        line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise InputError(f"{where}, line {line + 1}: {cause}. Mend '{lines[line].strip()[:80]}'.") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{where}, line {line}: it holds a control character. Save it as plain text."
        ) from None
    if len(documents) > 1:
        raise InputError(f"{where} holds several documents. Remove the '---' between them.")
    return documents[0] if documents else None


def _with_plain_indents(text: str, where: str) -> str:
    """Pasted text brings no-break spaces, and editors bring tabs; neither is an indent to YAML."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    indents = list(re.finditer(r"(?m)^[ \t]+(?=[^\s#])", text))
    tabbed = next((indent for indent in indents if "\t" in indent[0]), None)
    if tabbed and any(indent[0][0] == " " for indent in indents):  # a tab's width would be a guess
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(f"{where}, line {line}: indents mix tabs and spaces. Indent with spaces only.")
    return re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)


def _refuse_repeated_keys(mapping: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        _require(isinstance(key, yaml.ScalarNode), "a key must be a plain word", key.start_mark)
        problem = f"the key '{key.value}' is already set on line {lines.get(key.value)}"
        _require(key.value not in lines, problem, key.start_mark)
        lines[key.value] = key.start_mark.line + 1


def _require(holds: bool, problem: str, mark: Any) -> None:
    if not holds:
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
