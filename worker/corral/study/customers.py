"""A made-up table of customers of any size, in which people were entered several times with mistakes."""

import random
from collections.abc import Iterator
from itertools import accumulate

from nicknames import NickNamer

COLUMNS = ("first_name", "last_name", "date_of_birth", "address", "postcode", "phone", "email")
SHARED_PHONE = "415-555-0199"

_SYLLABLES = (
    "al an ar bel ber bo car chen da del dor el fer gan gar hal har in jo kal kin lan le lin mar mo mur nak "
    "nor ol pa per quin ra ri ros san sel son sta tan ter ton ul val ver wal win ya zim"
)
_ROADS = {"Street": "St", "Road": "Rd", "Lane": "Ln", "Avenue": "Ave", "Drive": "Dr"}
_DOMAINS = ("example.com", "example.org", "example.net")
_HOUSEMATES = 0.25  # the share of people who have the home and the last name of the one before
_AGAIN = 0.45  # the chance that a person is entered once more


class Customers:
    """Iterating yields each record's values, in the order of `COLUMNS`, and the number of its person."""

    def __init__(self, count: int, seed: int = 0, shared_phone: float = 0) -> None:
        """`shared_phone` is the share of the records that give one office's number as their own."""
        self._count, self._shared_phone, self._draw = count, shared_phone, random.Random(seed)
        self._nicknames = {name: sorted(short) for name, short in sorted(NickNamer().nickname_lookup.items())}
        self._firsts = _Ranked([name for name in self._nicknames if name.isalpha()], 10, self._draw)
        self._lasts = _Ranked(self._words(60_000), 15, self._draw)
        self._streets = _Ranked(self._words(8000), 30, self._draw)

    def __iter__(self) -> Iterator[tuple[list[str], int]]:
        draw, rows, person = self._draw, list[tuple[str, int]](), 0
        last, home = "", [""]
        while len(rows) < self._count:
            person += 1
            if not last or draw.random() > _HOUSEMATES:
                last, home = self._lasts.pick(), self._home()
            first, own_home = self._firsts.pick(), home
            born = f"{draw.randint(1935, 2006)}-{draw.randint(1, 12):02}-{draw.randint(1, 28):02}"
            email = f"{first}.{last}{draw.randrange(100)}@{draw.choice(_DOMAINS)}"
            while True:
                rows.append(("\t".join(self._entered(first, last, born, own_home, email)), person))
                if draw.random() > _AGAIN:
                    break
                own_home = self._home() if draw.random() < 0.1 else own_home
        del rows[self._count :]
        draw.shuffle(rows)
        return ((text.split("\t"), number) for text, number in rows)

    def _words(self, count: int) -> list[str]:
        syllables, draw = _SYLLABLES.split(), self._draw
        return sorted({"".join(draw.choices(syllables, k=draw.randint(2, 3))) for _ in range(count)})

    def _home(self) -> list[str]:
        draw = self._draw
        street = f"{draw.randint(1, 999)} {self._streets.pick().title()} {draw.choice([*_ROADS])}"
        phone = f"{draw.randint(201, 989)}-{draw.randint(200, 999)}-{draw.randrange(10_000):04}"
        return [street, f"{draw.randrange(1000, 40_000):05}", phone]

    def _entered(self, first: str, last: str, born: str, home: list[str], email: str) -> list[str]:
        chance, (address, postcode, phone) = self._draw.random, home
        if chance() < 0.08:
            first = self._draw.choice(self._nicknames[first])
        if chance() < 0.02:
            first, last = last, first
        if chance() < 0.1:
            born = f"{born[5:7]}/{born[8:]}/{born[:4]}"
        if chance() < 0.3:
            street, _, road = address.rpartition(" ")
            address = f"{street} {_ROADS[road]}"
        if chance() < 0.2:
            phone = f"({phone[:3]}) {phone[4:]}"
        names = [self._mistyped(name, 0.08).title() for name in (first, last)]
        others = [self._mistyped(value, 0.04) for value in (born, address, postcode, phone, email)]
        values = [
            value if chance() > gaps else ""
            for value, gaps in zip(others, (0.1, 0.08, 0.08, 0.25, 0.3), strict=True)
        ]
        if chance() < self._shared_phone:
            values[3] = SHARED_PHONE
        return names + values

    def _mistyped(self, text: str, chance: float) -> str:
        if len(text) < 4 or self._draw.random() > chance:
            return text
        at = self._draw.randrange(1, len(text) - 1)
        if text[at].isdigit():
            return f"{text[:at]}{self._draw.randrange(10)}{text[at + 1 :]}"
        swapped = text[at + 1] + text[at] if text[at : at + 2].isalpha() else text[at : at + 2]
        return text[:at] + self._draw.choice((swapped, text[at + 1])) + text[at + 2 :]


class _Ranked:
    """Picks words as names occur: a few are common, and most are rare."""

    def __init__(self, words: list[str], flatness: int, draw: random.Random) -> None:
        self._words, self._draw = draw.sample(words, len(words)), draw
        self._weights = list(accumulate(1 / (rank + flatness) for rank in range(len(words))))

    def pick(self) -> str:
        return self._draw.choices(self._words, cum_weights=self._weights)[0]
