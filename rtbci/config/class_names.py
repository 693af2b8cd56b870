"""What the name of a class, or its prompt, says: rest, a side, a limb, opening or closing."""

import re
import unicodedata
from typing import Literal

Side = Literal["left", "right"]
Movement = Literal["open", "close"]
Limb = Literal["hand", "foot"]

# The patterns are matched against `_plain` text, which has neither capitals nor accents.
_REST = re.compile(
    r"((at|au|en|in) )?"
    r"(rest(ing)?|relax(ed|ation)?|idle|baseline|pause|pausa|nothing|no (movement|task)"
    r"|ruhe(n|phase|zustand|pause)?|entspann(en|t|ung)|nichts"
    r"|reposo|descans(o|ar|a)|relaj(ar|ado|ada|acion|arse)|repos(er)?|detente"
    r"|riposo|repouso|rust|vila|hvile|lepo|odpoczynek|spoczynek|klid|dinlenme|покои|отдых)\b"
    r"|休息|静息|靜息|放松|放鬆|空闲|安静|安靜|휴식"
)
_SIDES: dict[Side, str] = {
    "left": r"left|\blink(s|e[nr]?)\b|izquierd[ao]|gauche|左",
    "right": r"(?<![bf])(?<!up)right|\brecht(s|e[nr]?)\b|derech[ao]|droite?|右",
}
_LIMBS: dict[Limb, str] = {
    "foot": r"f[oe]{2}t|\b(fu(ss|sse|esse)|pies?|pieds?)\b|脚|足",
    "hand": r"hand[es]?|fists?|\b(haende|faust|manos?|mains?)\b|手",
}
_PARTS: dict[Limb, str] = {"foot": r"\b(legs?|ankles?|toes?|knees?)\b", "hand": r"grasp|finger"}
_BOTH = r"\b(both|hands|fists|beide|ha?e?nde|ambas|manos|deux|mains)\b|双"
_MOVEMENTS: dict[Movement, str] = {
    "open": r"\b(open|extend|spread|stretch|oe?ffn|streck|abr[aei]|extiend|ouvr)|张开|打开|伸",
    "close": r"\b(clos|squeez|clench|grasp|grip|schliess|greif|cierr|cerr|ferm|serr)|握",
}


def means_rest(name: str) -> bool:
    """Whether a name begins with a word for rest, such as "Ruhe", "repos" or "rest_2"."""
    return bool(_REST.match(_plain(name)))


def side_of(name: str) -> Side | None:
    sides = [side for side, words in _SIDES.items() if re.search(words, _plain(name))]
    return sides[0] if len(sides) == 1 else None


def limb_of(name: str) -> Limb | None:
    """A side that names no limb is taken for that hand."""
    limbs = (limb for limb in _LIMBS if re.search(f"{_LIMBS[limb]}|{_PARTS[limb]}", _plain(name)))
    return next(limbs, "hand" if side_of(name) else None)


def names_both_sides(name: str) -> bool:
    return bool(re.search(_BOTH, _plain(name)))


def names_only_a_limb(name: str) -> bool:
    """Whether a name is only a side and a limb, so that a translation of it loses nothing."""
    known = "|".join([*_SIDES.values(), *_LIMBS.values(), _BOTH])
    return limb_of(name) is not None and not re.sub(known, "", _plain(name)).strip()


def movement_of(prompt: str) -> Movement | None:
    """None where a prompt asks for neither opening nor closing, or for both."""
    found = [movement for movement, words in _MOVEMENTS.items() if re.search(words, _plain(prompt))]
    return found[0] if len(found) == 1 else None


def _plain(text: str) -> str:
    """The words of a text with a space between them: "RechteHände_2" reads "rechte hande"."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", bare)))
