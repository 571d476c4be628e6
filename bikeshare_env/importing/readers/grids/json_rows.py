"""JSON objects, in one array or one on each line, streamed as rows."""

import json
import re
from collections.abc import Iterator

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.records import flatten

MAX_RECORD_CHARACTERS = 16 * 2**20

_BETWEEN = re.compile(r"[\s,\[\]]*")


def json_records(name: str, chunks: Iterator[bytes]) -> Iterator[dict[str, str]]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text, count = "", 0
    for chunk in chunks:
        text, position = text + chunk.decode(), 0
        while (gap := _BETWEEN.match(text, position)) and (position := gap.end()) < len(text):
            try:
                record, position = decoder.raw_decode(text, position)
            except (ValueError, RecursionError):
                break  # the next chunk may complete it
            count += 1
            yield flatten(record) if isinstance(record, dict) else {}
        text = text[position:]
        if len(text) > MAX_RECORD_CHARACTERS:
            break
    if text:
        raise InputError(f"{name} is not valid JSON after {count:,} records. Download or export it again.")
