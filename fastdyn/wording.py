"""Phrases that error messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_LIST = 40


def listing(names: Iterable[str]) -> str:
    """The names, quoted, or "none"."""
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - _LONGEST_LIST} more" if len(quoted) > _LONGEST_LIST else ""
    return ", ".join(quoted[:_LONGEST_LIST]) + more or "none"


def suggestion(wrong: str, names: Iterable[str]) -> str:
    """A question that offers the nearest name, with a leading space, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in names}
    nearest = get_close_matches(wrong.lower()[:100], by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def no_such(kind: str, wrong: str, names: Iterable[str]) -> str:
    """The message for a name that refers to nothing."""
    names = list(names)
    return f"there is no {kind} {wrong!r}.{suggestion(wrong, names)} Those that exist: {listing(names)}."
