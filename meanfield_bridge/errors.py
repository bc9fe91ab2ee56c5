"""The error that means bad input, and the wording of its suggestions."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """The script, a file or an option cannot be used. The message says where, why and what to do.

    The command prints it and exits with status 2.
    """


class NewerFormat(InputError):
    """A later release wrote the file, so it is not to be taken for damaged and replaced."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest of `known`, or listing them if none is near."""
    names = sorted(set(known))
    by_lower_case = {name.lower(): name for name in names}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    if not names:
        return "There are none to choose from."
    more = ", ..." if len(names) > 30 else "."
    return f"Choose from: {', '.join(names[:30])}{more}"
