"""Text for people: lists of names, and streams that cannot hold every character."""

import codecs
import logging
import sys
from collections.abc import Sequence

#: The name under which `str.encode` and streams find `_spell_out` as their `errors`.
SPELL_OUT = "facloc-spell-out"
SPELLINGS = {
    "\N{SUPERSCRIPT TWO}": "^2",
    "\N{MULTIPLICATION SIGN}": "x",
    "\N{PLUS-MINUS SIGN}": "+/-",
    "\N{HORIZONTAL ELLIPSIS}": "...",
}
#: What a long job is doing. The command line shows its latest message.
progress_log = logging.getLogger("pyomo_facloc.progress")


def joined(names: Sequence[object], most: int = 12) -> str:
    """Join names as "a, b and c", and count those beyond `most`."""
    texts = [str(name) for name in names[:most]]
    texts += [f"{len(names) - most:,} more"] * (len(names) > most)
    mark = "; " if any("," in text for text in texts[:most]) else ", "
    return " and ".join(filter(None, [mark.join(texts[:-1]), *texts[-1:]]))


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
