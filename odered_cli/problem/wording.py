"""Pieces of messages: quoting the user's text, listing names, and suggesting the near one."""

from collections.abc import Iterable

_QUOTED_LENGTH = 70
_LISTED = 12
_COMPARED = 20  # candidates given the full edit distance


def quote(text: str) -> str:
    """The text between backticks, shortened, and with nothing in it that a terminal would act on."""
    text = " ".join(text.split())
    if len(text) > _QUOTED_LENGTH:
        text = text[: _QUOTED_LENGTH - 3] + "..."
    return "`" + "".join(c if c.isprintable() else f"\\u{ord(c):04x}" for c in text) + "`"


def listing(names: Iterable[str], conjunction: str = "and") -> str:
    quoted = [quote(name) for name in names]
    if len(quoted) > _LISTED:
        quoted[_LISTED - 1 :] = [f"{len(quoted) - _LISTED + 1} more"]
    return "".join(quoted) if len(quoted) < 2 else f"{', '.join(quoted[:-1])} {conjunction} {quoted[-1]}"


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `word` is probably a slip for."""
    word = word.casefold()
    allowed = 0 if len(word) < 2 else 1 if len(word) < 6 else 2
    letters = set(word)
    unlike = {
        candidate: len(letters.symmetric_difference(candidate.casefold()))
        for candidate in candidates
        if abs(len(candidate) - len(word)) <= allowed
    }
    likely = sorted((name for name in unlike if unlike[name] <= 2 * allowed), key=unlike.__getitem__)
    distances = {name: _edit_distance(word, name.casefold()) for name in likely[:_COMPARED]}
    return min((name for name in distances if distances[name] <= allowed), key=distances.__getitem__, default=None)


def did_you_mean(word: str, candidates: Iterable[str], otherwise: str) -> str:
    near = nearest(word, candidates)
    return otherwise if near is None else f"Did you mean {quote(near)}?"


def _edit_distance(a: str, b: str) -> int:
    """Insertions, deletions, replacements and swaps of neighbours."""
    rows = [list(range(len(b) + 1))]
    for i, letter in enumerate(a, 1):
        row = [i]
        for j, other in enumerate(b, 1):
            cost = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            if i > 1 and j > 1 and letter == b[j - 2] and other == a[i - 2]:
                cost = min(cost, rows[-2][j - 2] + 1)
            row.append(cost)
        rows.append(row)
    return rows[-1][-1]
