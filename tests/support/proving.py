"""Certificates and certificate folders for the tests of proofs."""

import re
from pathlib import Path

from certify.certificate.serial import Origin
from certify.checker.check import check
from certify.emit.evidence.relation_terms import with_relation
from certify.emit.evidence.tree_terms import MODULES, tree_term
from certify.emit.script import Script
from certify.emit.terms import goal_term, literal_term, problem_term
from certify.errors import Rejected
from certify.problem.options import Options
from certify.problem.problems import Program
from certify.readers import read_file, read_text
from certify.replay.folder import write_proof
from certify.replay.verdicts import replay
from certify.search.outcome import Runtime

MULADD = """let box_muladd x y = [(1, 2); (1, 2.5)];;
let obj_muladd x y = [(x * y + 0.1, 0)];;
"""


def search(problem, options):
    if isinstance(problem, Program):
        from certify.search.roundoff.prove import bound_error as prove
    else:
        from certify.search.inequality.prove import prove_inequality as prove
    outcome = prove(problem, options, Runtime())
    assert outcome.status == "proved", outcome.message
    return outcome.certificate


def certificate_of(text, language="r2f", options=None):
    options = options or Options(method="interval")
    return search(read_text(text, language, options.reading).only(), options)


def emit(source: Path, text: str, folder: Path, options=None) -> Path:
    """Save the source, prove its one problem, and add that to the folder."""
    options = options or Options(method="interval")
    source.parent.mkdir(parents=True, exist_ok=True)
    source.write_text(text, encoding="utf-8")
    certificate = search(read_file(source, options.reading).only(), options)
    return write_proof(folder, certificate, Origin(options, source))


def verdict(path: Path, **settings):
    [only] = replay([path], **settings)
    return only


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def accepted(certificate) -> bool:
    """By the Python checker."""
    try:
        check(certificate)
    except Rejected:
        return False
    return True


def in_coq(coq, certificates) -> list[bool]:
    """Whether Coq's checker accepts each certificate of a program, with interval leaves."""
    modules, lines = [*MODULES, "RoundingModel", "RoundoffBound"], []
    modules += ["AffineLeaf"] * any(c.window for c in certificates)
    for c in certificates:
        errors = f"(with_affine_forms {c.window} no_errors)" if c.window else "no_errors"
        errors = with_relation(c.relation, errors) if c.relation else errors
        lines.append(
            f"Eval vm_compute in check_roundoff no_claims {errors} {c.model.capitalize()} "
            f"{problem_term(c.problem)} {goal_term(c.goal)} {literal_term(c.upper)} "
            f"{tree_term(c.tree, leaf_type='Empty_set')}."
        )
    loading = [
        "From Coq Require Import ZArith QArith PrimFloat.",
        f"From Certify Require Import {' '.join(modules)}.",
        *["From Certify Require RelationLeaf."] * any(c.relation for c in certificates),
    ]
    words = coq("\n".join(loading + lines)).split()
    return [word == "true" for word in words if word in ("true", "false")]


def proof_text(certificate) -> str:
    [text] = Script(certificate, "Proof").files().values()
    return text


def together(texts) -> str:
    """One Coq file with each text as a module M0, M1..., to start coqc only once."""
    loading = re.compile(r"^From (\w+) Require (Import )?(.*)\.$", re.MULTILINE)
    lines = {f"From {m[1]} Require {m[3]}.": None for text in texts for m in loading.finditer(text)}
    for k, text in enumerate(texts):
        body = loading.sub(lambda m: f"Import {m[3]}." if m[2] else "", text)
        lines[f"Module M{k}.\n{body}\nEnd M{k}."] = None
    return "\n".join(lines)
