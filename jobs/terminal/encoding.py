"""Names in any script, on a terminal of any encoding."""

import codecs
import io
import os
import sys
import unicodedata

_HANDLER = "bikeshare_nearest"
_LOOK_ALIKES = str.maketrans("–—−‘’“”×·", "---''\"\"x.")


def write_any_text() -> None:
    """What standard output or error cannot encode becomes a look-alike, such as e for ë, or an escape."""
    codecs.register_error(_HANDLER, _nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def leave_ascii_locale() -> None:
    """Start again in Python's UTF-8 mode if the locale is ASCII, as Python itself does unless told not to.

    Otherwise no argument or file could have an accent in its name, here or in the processes that we start.
    """
    arguments = sys.argv[1:]
    is_own_process = bool(arguments) and sys.orig_argv[-len(arguments) :] == arguments
    if sys.getfilesystemencoding() == "ascii" and is_own_process and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def _nearest(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    parts = unicodedata.normalize("NFKD", letter.translate(_LOOK_ALIKES))
    plain = "".join(part for part in parts if not unicodedata.combining(part))
    return plain if plain.isascii() else letter.encode("ascii", "backslashreplace").decode(), error.start + 1
