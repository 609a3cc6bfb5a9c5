"""Read a Coq file as a reviewer would, and refuse what could make it seem to say something else.

An edited proof may hold imports, definitions, and theorems that end in Qed: nothing that assumes,
abandons, hides or renames. What it shows is then stated again where only Reals and Flocq are
loaded, so that no file of the folder has a say in what the words mean.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from certify.emit.names import Names
from certify.emit.vocabulary import REMARKS
from certify.errors import Rejected
from certify.operations.table import PRIMITIVES

EVIDENCE = "Certificate"

_NAME = r"[A-Za-z_][\w']*"
_THEOREM = r"(?:Theorem|Lemma|Corollary|Proposition|Fact|Remark|Example)"
_DELIMITER = re.compile(r'\(\*|\*\)|"[^"]*"?')
_END = re.compile(r"(?<!\.)\.(?:\s+|$)")
# Bullets, braces and their selectors, which end without a full stop.
_BULLETS = r"(?:[-+*{}\s]|[\w\[\]]+\s*:\s*\{)*"
_COMMAND = re.compile(rf"{_BULLETS}(?:#|[A-Z][\w']*+(?!\.\w))")
_ASSUMPTION = re.compile(
    rf"{_BULLETS}(?:#\[[^\]]*\]\s*|(?:Local|Global|Time|Polymorphic|Program)\s+)*"
    r"(Admitted|Admit|Axioms?|Parameters?|Conjectures?|Declare\s+(?:ML|Module|Instance)|Load"
    r"|Unset\s+\w+\s+Checking|Redirect|Cd|(?:\w+\s+)?Extraction)\b"
)
_REORDERING = re.compile("[\u202a-\u202e\u2066-\u2069]")
_USING = r'#\[using="[\w ]*"\]\s*'


@dataclass
class Outline:
    """`shown` is what the theorems' meaning depends on, with each as a definition of its name.

    `theorems` are those at the top of the file, and `lemmas` those in its evidence.
    """

    shown: list[str] = field(default_factory=list)
    theorems: list[str] = field(default_factory=list)
    lemmas: list[str] = field(default_factory=list)


def refuse_assumptions(files: Mapping[str, str], place: str = "") -> None:
    """A quick look for what no file of a folder may do: assume a fact, or reach outside Coq."""
    for path, text in files.items():
        if fault := _assumption(text):
            raise Rejected(f"{place}{path}, {fault} has no place in a proof")


# Every proof of a folder asks about the same checker.
@lru_cache(maxsize=256)
def _assumption(text: str) -> str | None:
    signature = None
    for line, sentence in _sentences(_without_comments(text)[0]):
        if opened := re.fullmatch(rf"Module\s+Type\s+({_NAME})[^=]*", sentence):
            signature = opened[1]
        elif sentence.split() == ["End", signature]:
            signature = None
        found = _ASSUMPTION.match(sentence)
        # In a module type these assume nothing: they say what a module must provide.
        if found and not (signature and found[1].startswith(("Axiom", "Parameter"))):
            return f"line {line}: `{found[1]}`"
    return None


def outlines(module: str, files: Mapping[str, str]) -> dict[str, Outline]:
    """Of a proof and of its parts, by their paths in proofs/.

    A part that the statement imports belongs to the statement: it is held to the same rules, and
    what it shows is shown where it is first imported.
    """
    found: dict[str, Outline] = {}

    def stated(path: str) -> list[str]:
        if path in found:
            return []
        if path not in files:
            raise Rejected(f"{path} is missing; `certify prove --emit-coq` writes it again")
        found[path] = Outline()
        found[path] = _outline(_Reader(path, stated), files[path])
        return found[path].shown

    stated(f"{module}.v")
    return found | {x: _outline(_Reader(x), files[x]) for x in files if x not in found}


def _outline(reader: "_Reader", text: str) -> Outline:
    path = reader.path
    code, comments = _without_comments(text)
    if _REORDERING.search(text) or not code.isascii():
        raise Rejected(f"{path} holds characters that may not show as what they are")
    if any(re.search(rf"\b{_THEOREM}\s+{_NAME}\s*:[^=]*(<=|forall)", c) for c in comments):
        raise Rejected(f"{path} holds a comment that looks like a theorem")
    for line, sentence in _sentences(code):
        if not reader.take(sentence):
            said = " ".join(sentence.split())[:60]
            raise Rejected(
                f"{path}, line {line}: `{said}` could mislead a reader. "
                "A proof holds only its imports, definitions, and theorems that end in Qed"
            )
    if reader.proving or reader.section or (reader.in_evidence and not reader.is_part):
        raise Rejected(f"{path} ends inside a proof, a section or a module")
    return reader.found


def seems_edited(old: str, new: str) -> bool:
    """Whether an old proof has a theorem or a plain comment that its replacement would lose."""
    stated = re.compile(rf"^\s*{_THEOREM}\s+({_NAME})", re.MULTILINE)
    code, comments = _without_comments(old)
    outside = re.sub(rf"(?s)Module {EVIDENCE}\..*End {EVIDENCE}\.", "", code)
    lost = {x for x in stated.findall(outside) if not x.endswith("_correct")}
    remarks = [x for x in comments if not x.startswith(("(**", "(* Comparing statements"))]
    return bool(remarks or lost.difference(stated.findall(new)))


class _Reader:
    """`stated` gives what an imported part shows. Without it, the whole file is evidence."""

    def __init__(self, path: str, stated: Callable[[str], list[str]] | None = None) -> None:
        self.path, self.stated, self.found = path, stated, Outline()
        self.module = path.removesuffix(".v").partition("/")[0]
        self.in_evidence = self.is_part = stated is None
        self.proving = False
        self.section: str | None = None

    def take(self, sentence: str) -> bool:
        """Whether the sentence may stand here."""
        if '"' in re.sub(f"^{_USING}", "", sentence):
            return False
        if self.proving:
            self.proving = not re.fullmatch(rf"{_BULLETS}Qed", sentence)
            return not self.proving or sentence == "Proof" or not _COMMAND.match(sentence)
        if stated := re.fullmatch(rf"(?s){_THEOREM}\s+({_NAME})\s*(.*)", sentence):
            return self._theorem(stated[1], stated[2])
        own_part = rf"Require\s+(Import\s+)?Certificates\.{re.escape(self.module)}\.(\w+)"
        if loaded := re.fullmatch(own_part, sentence):
            if loaded[1] and self.stated and not self.in_evidence:
                self.found.shown += self.stated(f"{self.module}/{loaded[2]}.v")
            return self.section is None
        if re.fullmatch(r"From\s+Certify[\w.]*\s+Require\s[\w\s.]+", sentence):
            return self.in_evidence or not re.search(r"\b(Import|Export)\b", sentence)
        return self._evidence(sentence) if self.in_evidence else self._statement(sentence)

    def _theorem(self, name: str, rest: str) -> bool:
        self.proving = True
        if self.in_evidence:
            self.found.lemmas.append(name if self.is_part else f"{EVIDENCE}.{name}")
            # Here the checker's notations are in force, so nothing may pose as a result.
            return not name.endswith(tuple(f"_{kind}" for kind in REMARKS))
        self.found.theorems.append(name)
        self.found.shown.append(f"Definition {name} : Prop := {rest[1:]}.")
        return self.section is None and rest.startswith(":") and "/" not in self.path

    def _evidence(self, sentence: str) -> bool:
        if sentence.split() == ["End", EVIDENCE] and not self.is_part:
            self.in_evidence = False
            return True
        return bool(re.match(r"(Import|Definition|From\s+(Coq|Stdlib|Flocq))\s", sentence))

    def _statement(self, sentence: str) -> bool:
        match sentence.split():
            case ["Module", name] if name == EVIDENCE and self.section is None:
                self.in_evidence = True
                return True
            case ["Local", "Opaque", *_]:
                return True
            case ["Section", name] if self.section is None:
                self.section = name
            case ["End", name] if name == self.section:
                self.section = None
            case ["Variables", *words] if self.section and not _redefines(words, until=":"):
                pass
            case ["From", "Coq" | "Stdlib" | "Flocq", "Require", *_]:
                pass
            case ["Local", "Open", "Scope", "bool_scope" | "R_scope"]:
                pass
            case _:
                defined = re.match(rf"(?:{_USING})?(?:Definition|Fixpoint)\s+({_NAME})", sentence)
                if not defined or _redefines([defined[1]]):
                    return False
        self.found.shown.append(f"{sentence}.")
        return True


def _redefines(words: list[str], until: str | None = None) -> bool:
    """Whether a name is that of something from Reals or Flocq which statements use."""
    names = words[: words.index(until)] if until in words else words
    own = {x.coq or x.name for x in PRIMITIVES.values() if x.define}
    return any(name in Names() and name not in own for name in names)


def _without_comments(text: str) -> tuple[str, list[str]]:
    """The code, with its lines where they were, and the comments. These nest, and hold strings."""
    code, comments, depth, start = [], [], 0, 0
    for found in _DELIMITER.finditer(text):
        if found[0] == "(*":
            if not depth:
                code.append(text[start : found.start()])
                start = found.start()
            depth += 1
        elif found[0] == "*)" and depth:
            depth -= 1
            if not depth:
                comments.append(text[start : found.end()])
                code.append(" " + "\n" * comments[-1].count("\n"))
                start = found.end()
    return "".join([*code, text[start:]]).removeprefix("\ufeff"), comments


def _sentences(code: str) -> Iterator[tuple[int, str]]:
    """Each sentence without its full stop, and the line on which it starts."""
    start = len(code) - len(code.lstrip())
    line = 1 + code.count("\n", 0, start)
    for end in _END.finditer(code):
        yield line, code[start : end.start()].rstrip()
        line += code.count("\n", start, end.end())
        start = end.end()
    if rest := code[start:].strip():
        yield line, rest
