"""Making the user's text safe to show."""

import unicodedata

# Controls steer a terminal, format characters hide or reorder text, and lone surrogates cannot be encoded.
_UNPRINTABLE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: str) -> str:
    r"""`text` with each control character, line feeds apart, written out as an escape such as `\x1b`."""
    return "".join(
        ascii(character)[1:-1]
        if character != "\n" and unicodedata.category(character) in _UNPRINTABLE_CATEGORIES
        else character
        for character in text
    )


def one_line(text: str, limit: int) -> str:
    """`text` as one printable line of at most `limit` characters."""
    line = printable(" ".join(text.split()))
    return line if len(line) <= limit else line[: limit - 1] + "…"
