"""The one place where bytes become text."""

import codecs
import re
import unicodedata
from pathlib import Path

from charset_normalizer import from_bytes

from pyomo_facloc.errors import InputError, warn

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Decode a file, with `\\n` for every line ending."""
    raw = read_bytes(path)
    encoding = _marked_encoding(raw) or encoding or _detected_encoding(raw, path)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding} text.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    text = unicodedata.normalize("NFC", text)
    if "\r\r\n" in text:
        text = re.sub(r"\r+\n", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(raw: bytes) -> str | None:
    return next((name for mark, name in BYTE_ORDER_MARKS if raw.startswith(mark)), None)


def _detected_encoding(raw: bytes, path: Path) -> str:
    start = raw[:2000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return name
    if raw.isascii() or _decodes(raw, "utf-8"):
        return "utf-8"
    if b"\0" in raw:
        return "latin-1"  # binary files are refused later
    encoding = _code_page(raw, path)
    sample = re.search(r"[^\s,;\"]*[^\x00-\x7f][^\s,;\"]*", raw.decode(encoding))
    warn(
        f"{path} is not UTF-8 and was read as {encoding}, which gives "
        f"{sample.group() if sample else ''!r}. If that is wrong, pass --encoding."
    )
    return encoding


def _code_page(raw: bytes, path: Path) -> str:
    # Western text has lone accented letters, too few for statistics to place reliably.
    if _decodes(raw, "cp1252") and not re.search(rb"[\x80-\xff]{4}", raw):
        return "cp1252"
    words = b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", raw))
    best = from_bytes(words, cp_isolation=CODE_PAGES).best()
    if best is None or not _decodes(raw, best.encoding):
        raise InputError(f"{path} is in an unknown encoding. Save it as UTF-8, or pass --encoding.")
    return best.encoding


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
