"""Making names that come from files safe to print."""

import re

#: Control characters, line separators, and the marks that reorder text. A name that held them raw could rewrite the
#: screen, or forge a line of a log.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
#: A byte of a file name that is not text arrives as a lone surrogate, and would leave as that raw byte.
_RAW_BYTES = re.compile(r"[\ud800-\udfff]")


def escaped(text: str) -> str:
    """The text with each control character written as in a Python string, such as \\n or \\x1b."""
    for unsafe in (_CONTROLS, _RAW_BYTES):
        text = unsafe.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return text
