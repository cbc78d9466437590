"""Text for streams that cannot hold every character, such as cp1252 and ASCII."""

import codecs
import sys

#: The name under which `str.encode` and streams find `_spell_out` as their `errors`.
SPELL_OUT = "facloc-spell-out"
SPELLINGS = {
    "\N{SUPERSCRIPT TWO}": "^2",
    "\N{MULTIPLICATION SIGN}": "x",
    "\N{PLUS-MINUS SIGN}": "+/-",
    "\N{HORIZONTAL ELLIPSIS}": "...",
}


def printable(text: str) -> str:
    """Rewrite the characters that standard output cannot hold, and leave all others as they are."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Signs get a plain spelling. Letters get an escape, so that two names never look the same."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    return SPELLINGS.get(sign, sign.encode("ascii", "backslashreplace").decode()), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)
