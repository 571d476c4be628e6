"""Names in any script, on a terminal of any encoding."""

import io
import sys


def write_any_text() -> None:
    """What standard output or error cannot encode becomes an escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
