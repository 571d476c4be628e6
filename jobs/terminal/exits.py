"""How a command ends: one message and an exit status, and no traceback for what is not our bug."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bikeshare_env.errors import InputError
from jobs.terminal.console import messages, show_solver_progress
from jobs.terminal.encoding import write_any_text
from jobs.terminal.interrupts import Stopped, stop_on_signals, stops_passed_on

_DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS, errno.ENAMETOOLONG)


@contextmanager
def clean_exits() -> Iterator[None]:
    write_any_text()
    stop_on_signals()
    show_solver_progress()
    try:
        with stops_passed_on():
            yield
    except (InputError, FloatingPointError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _DISK_TROUBLE:
            raise
        messages.print(f"Error: {error}", style="red")
        sys.exit(1 if isinstance(error, FloatingPointError) else 2)
    except Stopped as stop:
        messages.print("Stopped.")
        sys.exit(stop.exit_status)
