"""Ids that are probably mistakes: those that only look the same, and id columns with nothing in them."""

import json
import re
import unicodedata
from dataclasses import dataclass

from foresel_udf.arrays import Texts

# Ids with an odd character whose look-alikes are sought. It bounds memory where every id is padded.
MOST_SOUGHT = 20_000
# In a key: a character outside printable ASCII, an escape, or a space beside another or at an id's end.
_ODD = re.compile(r'[^ -~]|\\|" | "|  ')
# Unicode files these under marks and letters, though they show nothing: selectors of variants, and fillers.
_BLANK = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")
# Full-width Latin and half-width Japanese.
_OTHER_WIDTH = re.compile("[\uff01-\uff9f]+")

Look = tuple[str | None, ...]


@dataclass(frozen=True)
class OddIds:
    """What some series' ids show. It merges in any order."""

    by_look: dict[Look, frozenset[str]]  # keys, under how they look
    empty: frozenset[int]  # the id columns that are empty throughout, by position

    @staticmethod
    def of(keys: Texts) -> "OddIds":
        """Of the keys that are not as they look."""
        odd = [key for key in keys if _ODD.search(key)] if _ODD.search("".join(keys)) else []
        looks = [(look, key) for key in odd if (look := look_of(key)) != tuple(json.loads(key))]
        empty = frozenset(at for at, part in enumerate(look_of(keys[0])) if not part)
        for key in keys if empty else ():
            empty = frozenset(at for at, part in enumerate(look_of(key)) if at in empty and not part)
        return OddIds(_grouped(looks), empty)

    def among(self, keys: Texts) -> "OddIds":
        """Of the keys that are just as one of these looks."""
        looks = [(look, key) for key in keys if (look := tuple(json.loads(key))) in self.by_look]
        return OddIds(_grouped(looks), self.empty)

    def merge(self, other: "OddIds") -> "OddIds":
        both = {look: keys | self.by_look.get(look, keys) for look, keys in other.by_look.items()}
        merged = self.by_look | both
        if len(merged) > MOST_SOUGHT:
            merged = {look: merged[look] for look in sorted(merged, key=str)[:MOST_SOUGHT]}
        return OddIds(merged, self.empty & other.empty)

    @property
    def look_alikes(self) -> list[list[str]]:
        """Each set of keys that look the same, in order."""
        return sorted(sorted(keys) for keys in self.by_look.values() if len(keys) > 1)


def look_of(key: str) -> Look:
    """The id as a reader sees it: letters in one form, spaces single and inside only, and nothing unseen."""
    return tuple(part and _visible(part) for part in json.loads(key))


def escaped(text: str) -> str:
    """With escapes for what `repr` leaves unseen: blanks, and accents that are not composed."""
    return "".join(ascii(c)[1:-1] if _BLANK.match(c) or unicodedata.combining(c) else c for c in text)


def _visible(text: str) -> str:
    if not text.isprintable():
        text = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cf"))
    text = _OTHER_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), _BLANK.sub("", text))
    return " ".join(unicodedata.normalize("NFC", text).split())


def _grouped(looks: list[tuple[Look, str]]) -> dict[Look, frozenset[str]]:
    groups: dict[Look, frozenset[str]] = {}
    for look, key in looks:
        groups[look] = groups.get(look, frozenset()) | {key}
    return groups
