"""Ids that are probably mistakes: those that only look the same, and id columns with nothing in them."""

import json
import re
import unicodedata
from dataclasses import dataclass

from foresel_udf.arrays import Texts
from foresel_udf.series.keys import key_of

# Ids with an odd character whose look-alikes are sought. It bounds memory where every id is padded.
MOST_SOUGHT = 20_000
# In a key: a character outside printable ASCII, an escape, or a space beside another or at an id's end.
_ODD = re.compile(r'[^ -~]|\\|" | "|  ')
# Unicode files these under marks and letters, though they show nothing: selectors of variants, and fillers.
_BLANK = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")
# Full-width Latin and half-width Japanese.
_OTHER_WIDTH = re.compile("[\uff01-\uff9f]+")


@dataclass(frozen=True)
class OddIds:
    """What some series' ids show. It merges in any order."""

    by_look: dict[str, frozenset[str]]  # keys, under the key of the id that they look like
    empty: frozenset[int]  # the id columns that are empty throughout, by position

    @staticmethod
    def of(keys: Texts) -> "OddIds":
        """Of the keys that are not as they look."""
        odd = [key for key in keys if _ODD.search(key)] if _ODD.search("".join(keys)) else []
        looks = [(look, key) for key in odd if (look := look_of(key)) != key]
        empty = _empty_parts(keys[0])
        for key in keys:
            if not empty:
                break
            empty &= _empty_parts(key)
        return OddIds(_grouped(looks), empty)

    def among(self, keys: Texts) -> "OddIds":
        """Of the keys that are just as one of these looks."""
        return OddIds({key: frozenset([key]) for key in keys if key in self.by_look}, self.empty)

    def merge(self, other: "OddIds") -> "OddIds":
        both = {look: keys | self.by_look.get(look, keys) for look, keys in other.by_look.items()}
        merged = self.by_look | both
        if len(merged) > MOST_SOUGHT:
            merged = {look: merged[look] for look in sorted(merged)[:MOST_SOUGHT]}
        return OddIds(merged, self.empty & other.empty)

    @property
    def look_alikes(self) -> list[list[str]]:
        """Each set of keys that look the same, in order."""
        return sorted(sorted(keys) for keys in self.by_look.values() if len(keys) > 1)


def look_of(key: str) -> str:
    """The key of the id as it looks: letters in one form, spaces single and inside only, nothing unseen."""
    parts = [part and visible(part) for part in json.loads(key)]
    return key_of(parts)


def escaped(text: str) -> str:
    """With escapes for what `repr` leaves unseen: blanks, and accents that are not composed."""
    return "".join(ascii(c)[1:-1] if _BLANK.match(c) or unicodedata.combining(c) else c for c in text)


def visible(text: str) -> str:
    if not text.isprintable():
        text = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cf"))
    text = _OTHER_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), _BLANK.sub("", text))
    return " ".join(unicodedata.normalize("NFC", text).split())


def _empty_parts(key: str) -> frozenset[int]:
    return frozenset(at for at, part in enumerate(json.loads(look_of(key))) if not part)


def _grouped(looks: list[tuple[str, str]]) -> dict[str, frozenset[str]]:
    groups: dict[str, frozenset[str]] = {}
    for look, key in looks:
        groups[look] = groups.get(look, frozenset()) | {key}
    return groups
