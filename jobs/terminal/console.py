"""Results go to standard output; progress and warnings go to standard error."""

import logging
import re
import sys

from rich.console import Console

# Users' text is never read as markup, and a pipe gets lines of full length.
results = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 400)
messages = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def warn(message: str) -> None:
    messages.print(f"Warning: {message}", style="yellow")


def without_password(text: str) -> str:
    return re.sub(r"://[^/@\s]*@", "://", text)


class _ToMessages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        messages.print(record.getMessage())


def show_solver_progress() -> None:
    """`bikeshare_env` logs what a long solve is doing, and leaves it to us to show that."""
    logger = logging.getLogger("bikeshare_env")
    logger.handlers, logger.propagate = [_ToMessages()], False
    logger.setLevel(logging.INFO)
