"""Turn a model's names into identifiers of a target, predictably."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)$")


def to_ascii(name: str) -> str:
    """Spell a name in ASCII: θ is theta, Δp is Delta_p, é is e, and 水 is u6c34, its code point."""
    pieces = re.findall(r"[\x00-\x7f]+|.", "".join(map(_without_accent, name)), flags=re.DOTALL)
    spelled = re.sub(r"[^A-Za-z0-9]+", "_", "_".join(map(_spell, pieces))).strip("_")
    return spelled if spelled[:1].isalpha() else f"n_{spelled}"


def _without_accent(character: str) -> str:
    return "".join(
        part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part)
    )


def _spell(piece: str) -> str:
    if piece.isascii():
        return piece
    if greek := _GREEK.match(unicodedata.name(piece, "")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter if greek[1] == "SMALL" else letter.capitalize()
    return f"u{ord(piece):04x}" if piece.isalnum() else "_"


class Scope:
    """Hands out distinct identifiers. A reserved word gains `_`, and a taken name `_2`, `_3`..."""

    def __init__(
        self, reserved: Iterable[str] = (), pattern: re.Pattern[str] | None = None
    ) -> None:
        self._reserved = frozenset(reserved)
        self._pattern = pattern
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()

    def claim(self, name: str) -> str:
        """A new identifier as close to `name` as possible."""
        identifier = stem = self._legal(name)
        while identifier in self._taken or identifier in self._reserved:
            self._repeats[stem] += 1
            identifier = f"{stem.rstrip('_')}_{self._repeats[stem] + 1}"
        self._taken.add(identifier)
        return identifier

    def claim_all(self, names: Iterable[str]) -> dict[str, str]:
        """An identifier for each name. Legal ones go first, so that they never change."""
        names = list(dict.fromkeys(names))
        claimed = {
            name: self.claim(name)
            for name in sorted(names, key=lambda name: self._legal(name) != name)
        }
        return {name: claimed[name] for name in names}

    def copy(self) -> "Scope":
        """A scope that starts with what this one has handed out."""
        scope = Scope(self._reserved, self._pattern)
        scope._taken = set(self._taken)
        return scope

    def _legal(self, name: str) -> str:
        identifier = (
            name if name.isascii() and name.isidentifier() and name[0] != "_" else to_ascii(name)
        )
        reserved = identifier in self._reserved or (
            self._pattern and self._pattern.fullmatch(identifier)
        )
        return f"{identifier}_" if reserved else identifier


def suggest_name(formula: str, *, longest: int = 28) -> str | None:
    """A name that spells out a short formula without ambiguity (`R*T/M` is R_T_over_M), or None."""
    if call := re.fullmatch(r"(\w+)\((\w+)\)", formula):
        formula = f"{call[1]}_{call[2]}"
    formula = re.sub(r"^(\w+)\^2$", r"\1_squared", formula)
    formula = re.sub(r"^([^()]*)/\(([\w*]+)\)$", r"\1/\2", formula)
    if not re.fullmatch(r"-?[\w*]+(/[\w*]+)?|\w+ [-+] \w+", formula):
        return None
    for pattern, word in (
        ("^1/", "inv_"),
        ("^-", "minus_"),
        (" - ", "_minus_"),
        (r" \+ ", "_plus_"),
        ("/", "_over_"),
    ):
        formula = re.sub(pattern, word, formula)
    name = re.sub(r"^1(?=_)", "one", re.sub(r"^2\*", "twice_", formula)).replace("*", "_times_")
    return name if len(name) <= longest and name.isidentifier() else None
