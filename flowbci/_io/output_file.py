"""Checking the name of an output file, and writing it atomically."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, Literal

from flowbci._errors import InputError
from flowbci._io.files import check_writable, replace_atomically


class OutputFile:
    """A file that is to be written. Making one checks the name, so do it before any long work.

    Parameters
    ----------
    path : str or Path
        Where to write.
    kind : {"recording", "model", "report"}, optional
        What it will hold. A recording's name must end in .xdf and a report's in .html, and a
        model may replace only another model.
    reads : iterable of Path
        The files that the same job reads. None of them is ever replaced.
    overwrite : bool
        Whether a file that exists may be replaced.

    Attributes
    ----------
    path : Path
        Where to write.

    Raises
    ------
    InputError
        If the file cannot be written, or something would be lost.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        kind: Literal["recording", "model", "report"] | None = None,
        reads: Iterable[Path] = (),
        overwrite: bool = True,
    ) -> None:
        self.path = path = Path(path)
        if kind == "recording" and path.suffix.lower() != ".xdf":
            raise InputError(f"a recording is written as XDF; name it {path.with_suffix('.xdf')}.")
        if kind == "report" and path.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"the report is a web page, so its name should end in .html, not {path}."
            )
        check_writable(path, overwrite, reads)
        if kind == "model" and path.exists():
            with path.open("rb") as file:
                head = file.read(40)  # a model that is cut short may be replaced too
            if head and not (head.startswith(b"PK") and head.endswith(b"model.json")):
                raise InputError(f"{path} exists and is not a model. Choose another name.")

    def open(self) -> AbstractContextManager[BinaryIO]:
        """Open a draft, which takes the file's place only once it is whole.

        Returns
        -------
        context manager
            Gives a binary file to write to.
        """
        return replace_atomically(self.path)
