"""Turn the names that users choose into Coq identifiers that capture nothing."""

import re
import unicodedata

from certify.operations.table import FUNCTIONS, PRIMITIVES

# A name becomes part of a file's name, which most file systems limit to 255 bytes.
MAX_LENGTH = 100

# Keywords of Coq and of the libraries that a proof loads, and words that would alarm a reviewer.
_KEYWORDS = """
    _ Admitted Axiom CoFixpoint Definition Fixpoint Hypothesis Inline Parameter Prop SProp Set
    Theorem Type Variable IF admit as at by cofix else end exists exists2 fix for forall fun if in
    is isn't land let lor lxor match mod nosimpl of return then using where with
"""
# Every global that a statement or its proof mentions without a qualifier.
_GLOBALS = """
    FLT_exp I R Req_bool Rle_bool Rlt_bool Rnd_N_pt Rpower True Zceil Zfloor ZnearestA ZnearestE
    Ztrunc bpow conj generic_format int negb nil radix2 round true ulp
"""
# What the evidence and the proofs mention besides. A name that is defined for the whole file, as
# that of a node is, would capture it.
EVIDENCE_WORDS = """
    Empty_set IZR None O Permutation Q RiemannInt Rle S Some Z Z0 Znearest Zneg Zpos bool cons
    continuity_implies_RiemannInt eq_refl false inl inr list nat pair positive proj1 proj2 tt
"""
_RESERVED = frozenset((_KEYWORDS + _GLOBALS).split()) | {
    x.coq or x.name for x in PRIMITIVES.values() if x.coq or x.name in FUNCTIONS
}
_PLAIN = re.compile("[A-Za-z][A-Za-z0-9_']*")


def identifier(name: str) -> str:
    """The nearest ASCII identifier, which may still be a keyword."""
    if _PLAIN.fullmatch(name):
        return name[:MAX_LENGTH]
    plain = "".join(map(_spelled, unicodedata.normalize("NFKD", name[:MAX_LENGTH])))[:MAX_LENGTH]
    return plain if re.match("[A-Za-z]", plain) else f"x{plain}"


def label(name: str) -> str:
    """An identifier for an element, such as `v_0` for `v[0]`."""
    return identifier(re.sub(r"[\[\]., ]+", "_", name.rstrip("]")))


def module_name(name: str) -> str:
    """An identifier that also serves as a file's name, in Make and in a shell."""
    plain = identifier(name).replace("'", "_")
    return f"{plain}_" if plain in _KEYWORDS.split() else plain


def _spelled(character: str) -> str:
    if re.fullmatch("[A-Za-z0-9_']", character):
        return character
    if unicodedata.combining(character):
        return ""
    match unicodedata.name(character, "").split():
        case ["GREEK", case, "LETTER", letter]:
            return letter.lower() if case == "SMALL" else letter.capitalize()
    return f"u{ord(character):x}" if character.isalnum() else "_"


class Names:
    """Hands out identifiers that differ from each other and from all that a theorem mentions."""

    def __init__(self, outer: "Names | None" = None) -> None:
        self._outer = outer
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._taken or name in (_RESERVED if self._outer is None else self._outer)

    def take(self, wanted: str) -> str:
        if wanted in self:
            return self.numbered(f"{wanted}_")
        self._taken.add(wanted)
        return wanted

    def numbered(self, prefix: str) -> str:
        while True:
            self._counts[prefix] = count = self._counts.get(prefix, 0) + 1
            if f"{prefix}{count}" not in self:
                return self.take(f"{prefix}{count}")

    def local(self) -> "Names":
        """For a scope whose names are forgotten at its end."""
        return Names(self)
