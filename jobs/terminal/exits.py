"""How a command ends: one message and an exit status, and no traceback for what is not our bug."""

import errno
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bikeshare_env.errors import InputError
from jobs.terminal.console import messages, show_solver_progress
from jobs.terminal.encoding import write_any_text
from jobs.terminal.interrupts import Stopped, stop_on_signals, stops_passed_on

_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS, errno.ENAMETOOLONG)


class _Droppable(io.FileIO):
    """Standard error. A message that a full disk will not take is no reason to stop the work."""

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            if error.errno not in _DISK_TROUBLE:
                raise
            return len(content)


@contextmanager
def clean_exits() -> Iterator[None]:
    if sys.stderr is sys.__stderr__ and sys.stderr and not sys.stderr.isatty():
        raw = io.BufferedWriter(_Droppable(sys.stderr.fileno(), "w", closefd=False))
        sys.stderr = io.TextIOWrapper(raw, sys.stderr.encoding, line_buffering=True)
    write_any_text()
    stop_on_signals()
    show_solver_progress()
    try:
        with stops_passed_on():
            yield
    except (InputError, FloatingPointError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _DISK_TROUBLE:
            raise
        mend = ". Free some space there, and try again." * (getattr(error, "errno", None) == errno.ENOSPC)
        messages.print(f"Error: {error}{mend}", style="red")
        sys.exit(1 if isinstance(error, FloatingPointError) else 2)
    except Stopped as stop:
        messages.print("Stopped.")
        sys.exit(stop.exit_status)
