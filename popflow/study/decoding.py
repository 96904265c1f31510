"""The bytes of a study file -> text, however an editor saved it."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from popflow.errors import StudyError

MAX_FILE_BYTES = 200_000
#: Stands for a byte of a legacy code page. That is harmless in a comment, and refused anywhere else.
UNDECODED = "\ue000"

#: UTF-32 comes first, since its mark can start with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
codecs.register_error("popflow_undecoded", lambda error: (UNDECODED, error.end))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise StudyError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    text = content.decode(encoding_of(content), errors="popflow_undecoded")
    # Two bytes of a legacy code page can pass for one of UTF-8's control characters.
    text = re.sub(r"[\x80-\x9f]", UNDECODED, text)
    # Text pasted from a page is indented with these.
    return with_plain_lines(text).replace("\xa0", " ")


def with_plain_lines(text: str) -> str:
    """With one kind of line end, and without byte-order marks or what old editors put after the end."""
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")


def encoding_of(content: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
