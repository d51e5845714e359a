"""Text from files, however they were saved, and files written whole or not at all."""

import codecs
import os
import re
import shutil
from pathlib import Path
from typing import BinaryIO

MAX_FILE = 256 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_bytes(source: Path | BinaryIO, limit: int = MAX_FILE) -> bytes:
    if isinstance(source, Path):
        with source.open("rb") as file:
            return read_bytes(file, limit)
    data = source.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"{source.name} is past the limit of {limit >> 20} MB")
    return data


def write_whole(path: Path, data: bytes) -> None:
    """If this fails, as on a full disk, the file is as it was."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".differo-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or else by the zero bytes of mostly ASCII text."""
    for encoding in _WIDE:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 8:
            return encoding
    return None


def unicode_encoding(data: bytes) -> str | None:
    """The encoding, or None where only a code page fits: the bytes cannot tell which."""
    if wide := wide_encoding(data):
        return wide
    try:
        data.decode()
    except UnicodeDecodeError:
        return "utf-8" if data.startswith(codecs.BOM_UTF8) else None
    return "utf-8"


def decode(data: bytes, encoding: str, name: str) -> str:
    """Text with plain line ends and no byte-order marks, which `cat` may leave anywhere."""
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{name} is not text or a whole .xlsx workbook: save it as CSV")
    text = data.decode(encoding, "replace").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{name} is not a text file")
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text
