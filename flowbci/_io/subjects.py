"""Finding each subject's recordings."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from flowbci._errors import InputError
from flowbci._io.files import COMPANIONS, pending_files


def recordings_of(
    subjects: Sequence[Path], patterns: Sequence[str], exclude: Sequence[Path]
) -> dict[str, list[Path]]:
    """By a name for each subject, its one file, or the files in its folder that match."""
    excluded = {file.resolve() for path in exclude for file in (path, *pending_files(path))}
    names = [subject.resolve().name if subject.is_dir() else subject.stem for subject in subjects]
    if len(set(names)) < len(names):
        names = list(map(str, subjects))

    def is_recording(file: Path) -> bool:
        is_skipped = file.name.startswith(".") or file.suffix in COMPANIONS
        return file.is_file() and not is_skipped and file.resolve() not in excluded

    found = {}
    for name, subject in zip(names, subjects, strict=True):
        if not subject.exists():
            raise InputError(f"there is no file or folder {subject}.")
        files = [file for file in sorted(subject.rglob("*")) if any(map(file.match, patterns))]
        found[name] = [subject] if subject.is_file() else list(filter(is_recording, files))
    return found
