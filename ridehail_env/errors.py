"""The error that a user's mistake raises, and help with wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in what the user gave us. The message names the cause and, if known, the fix."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_folded_name = {name.casefold(): name for name in known}
    for nearest in difflib.get_close_matches(word.casefold(), by_folded_name, n=1):
        return f"Did you mean {by_folded_name[nearest]!r}?"
    names = list(by_folded_name.values())
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
