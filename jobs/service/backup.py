"""A state folder's database and tokens as one file, which serves again as a new folder's database."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file
from jobs.service.store import DATABASE, Store, checked_version, readable
from jobs.service.tokens import TOKENS, write_private


def back_up(state: Path, out: Path) -> None:
    """It takes no lock but SQLite's own, so the service may be running."""
    file, tokens = state / DATABASE, state / TOKENS
    if not file.is_file():
        raise InputError(f"{state} holds no {DATABASE}. Name the folder that serve has as --state.")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} is there already. Choose another --out, or remove it first.")
    with new_file(out) as draft, readable(file):
        draft.touch(mode=0o600)
        with closing(sqlite3.connect(file, timeout=30)) as source, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
            checked_version(copy, file)
            copy.execute("PRAGMA journal_mode = DELETE")
            if tokens.exists():
                with copy:
                    text = json.dumps(tokens.read_text())
                    copy.execute("INSERT OR REPLACE INTO settings VALUES ('tokens', ?)", (text,))


def restore_tokens(store: Store) -> None:
    """Once, so that phones work on after a restore. Tokens that the folder has are newer."""
    if text := store.setting("tokens", None):
        if not (file := store.file.with_name(TOKENS)).exists():
            write_private(file, text)
        with store.transaction:
            store.put_setting("tokens", None)
