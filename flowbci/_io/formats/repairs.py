"""Valid files that MNE cannot open as they are. It is given a repaired copy instead."""

from __future__ import annotations

import re
import shutil
import struct
import tempfile
import weakref
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

_BLOCK = 256


class Repaired:
    """`path` is what to open, and `files` are the user's own that it stands for."""

    def __init__(self, path: Path) -> None:
        self.path, self.files = path, list[Path]()
        self._cleanup: Callable[[], object] = lambda: None

    def copy(self) -> Path:
        """Make a place for the copy, which is deleted with this object at the latest."""
        folder = tempfile.mkdtemp(prefix="flowbci-")
        self._cleanup = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, self.path.with_suffix(self.path.suffix.lower()).name)
        return self.path

    def remove_copy(self) -> None:
        self._cleanup()


def repair(path: Path) -> Repaired:
    found = Repaired(path)
    if fix := {".gdf": _gdf, ".vhdr": _brainvision}.get(path.suffix.lower()):
        fix(path, found)
    return found


def _gdf(path: Path, found: Repaired) -> None:
    """From 2.1 on, the header may end in tags. From 2.21, a record's length is a float."""
    with path.open("rb") as file:
        head = bytearray(file.read(_BLOCK))
        version = re.fullmatch(rb"GDF (2\.\d\d)", head[:8])
        if not version or len(head) < _BLOCK:
            return
        (blocks,), (channels,) = (struct.unpack_from("<H", head, place) for place in (184, 252))
        has_float = float(version[1]) >= 2.21
        if blocks <= channels + 1 and not has_float:
            return
        struct.pack_into("<H", head, 184, channels + 1)
        if has_float:
            seconds = Fraction(struct.unpack_from("<d", head, 244)[0]).limit_denominator(10**7)
            struct.pack_into("<II", head, 244, seconds.numerator, seconds.denominator)
        with found.copy().open("wb") as copy:
            copy.write(head + file.read(channels * _BLOCK))
            file.seek(blocks * _BLOCK)
            shutil.copyfileobj(file, copy)


def _brainvision(path: Path, found: Repaired) -> None:
    """A header names its two other files. If they were renamed with it, the new names are used."""
    header, is_renamed = path.read_bytes()[: 2**24], False
    encoding = "utf-8" if re.search(rb"(?i)codepage=utf-8", header) else "cp1252"

    def locate(line: re.Match[bytes]) -> bytes:
        nonlocal is_renamed
        named = path.parent / line[2].decode(encoding, "replace").replace("$b", path.stem)
        if not named.is_file() and (twin := path.with_suffix(named.suffix)).is_file():
            named, is_renamed = twin, True
        found.files.append(named)
        return line[1] + str(named.absolute()).encode(encoding, "replace")

    located = re.sub(rb"(?im)^((?:Data|Marker)File=)([^\r\n]+)", locate, header)
    if is_renamed:
        found.copy().write_bytes(located)
