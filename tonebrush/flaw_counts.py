"""Counting flaws in words, for the command line and for the names of edits."""

from collections import Counter
from collections.abc import Iterable

_NOUNS = {"click": "click", "dropout": "dropout", "clipping": "clipped passage"}


def count_in_words(kinds: Iterable[str], *, last_separator: str = ", ") -> str:
    """Count flaws, given the kind of each: "3 clicks, 1 dropout", or "no flaws"."""
    counts = Counter(kinds)
    phrases = []
    for kind, noun in _NOUNS.items():
        if count := counts[kind]:
            phrases.append(f"1 {noun}" if count == 1 else f"{count} {noun}s")
    if not phrases:
        return "no flaws"
    *others, last = phrases
    return ", ".join(others) + last_separator + last if others else last
