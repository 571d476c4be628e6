"""YAML: presets, sweeps and the values of `--set`."""

import re
from pathlib import Path
from typing import Any

import yaml

from bikeshare_env.errors import InputError

MAX_BYTES = 256 * 1024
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


def read_yaml(file: Path) -> dict:
    """The file's mapping. A file of nothing but comments is an empty one."""
    try:
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"{file} is larger than the limit of {MAX_BYTES:,} bytes. Is it the right file?")
        content = _parse(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{file} must hold lines like 'key: value', with a space after the colon.")
    return content or {}


def parse_yaml_value(text: str) -> object:
    """One value as it would be read after `key:` in a file."""
    return _parse(text.strip(), f"The value '{text[:60]}'")


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        """PyYAML would let the last of two equal keys win."""
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(None, None, f"the key '{key.value}' is set twice", key.start_mark)
        return super().construct_mapping(node, deep)


for _name, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(str(node.value).replace("_", "")))


def _bounded(document: Any) -> Any:
    """A few aliases can stand for billions of values."""
    values = [document]
    for value in values:
        values += value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        if len(values) > MAX_VALUES:
            raise ValueError(f"it expands to more than {MAX_VALUES:,} values")
    return document


def _parse(content: str | bytes, where: str) -> Any:
    try:
        return _bounded(yaml.load(content, _Loader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        mend = " Use spaces in place of tabs." if r"'\t'" in cause else ""
        raise InputError(f"{where}, line {line}: {cause}.{mend}") from None
    except yaml.reader.ReaderError:
        raise InputError(f"{where} is not plain text in UTF-8. Save it as that.") from None
    except (ValueError, LookupError, RecursionError) as error:
        raise InputError(f"{where} is not valid YAML: {error}.") from None
