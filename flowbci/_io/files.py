"""Reading text as people save it, and writing files so that a crash loses nothing."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from flowbci._errors import InputError


def decode_unicode(content: bytes, name: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{content[error.start]:02X} is not Unicode text. "
            "Save the file as UTF-8."
        ) from None


def as_cell(text: str) -> str:
    """Text for a CSV file, marked so that a spreadsheet does not take it for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "'")) else text


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths name one file, through any link or spelling, even one yet to be made."""
    try:
        return one.samefile(other)
    except OSError:
        first, second = (os.path.normcase(os.path.realpath(path)) for path in (one, other))
        return first == second


def check_unread(path: Path, reads: Iterable[Path]) -> None:
    for source in reads:
        if same_file(path, source):
            alias = "" if source.absolute() == path.absolute() else f", as {source}"
            raise InputError(
                f"cannot write {path}: this job also uses that file{alias}, and it would be lost. "
                "Choose another name."
            )


def check_writable(path: Path, overwrite: bool = True, reads: Iterable[Path] = ()) -> None:
    """The guard of every write. `reads` are the job's inputs, which nothing may replace."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Give a file name.")
    check_unread(path, reads)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or give --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only. Choose another.")


def put_in_place(draft: Path, path: Path) -> None:
    """Let a whole file take the place of `path`, once it is on the disk."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    try:
        draft.replace(path.resolve())
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with replace_atomically(path) as file, draft.open("rb") as source:  # a link to another disk
            shutil.copyfileobj(source, file)


@contextlib.contextmanager
def replace_atomically(path: Path, reads: Iterable[Path] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    check_writable(path, reads=reads)
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
        put_in_place(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
