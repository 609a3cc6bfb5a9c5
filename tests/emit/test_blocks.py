"""A long listing in many files: it states the same, and is audited as a whole."""

import re
import subprocess
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from commandline import program
from programs import source
from proving import certificate_of, edit, together, verdict

from certify.certificate.serial import Origin
from certify.certificate.tree import IntervalLeaf, Split
from certify.emit import blocks, layout, statement_size
from certify.emit.evidence import parts, quick_sweep
from certify.emit.script import Script
from certify.errors import Rejected
from certify.problem.options import Options
from certify.readers import read_text
from certify.replay import verdicts
from certify.replay.compilation import Compilation, head_start
from certify.replay.coqc import Compiler, require_coq
from certify.replay.folder import write_proof
from certify.replay.library import CoqLibrary, file_of, module_digests, needed_by
from certify.replay.outline import outlines
from certify.replay.schedule import compile_all
from certify.search.findings import refutation_at
from certify.search.outcome import Runtime
from certify.search.roundoff.outputs import bound_program

OPTIONS = Options(method="interval")
GUARDED = source("if x < y then 0.1 / x else x * y + 3", (1, 2), (1, 2), constraints="3.5 - x - y")
SUMMED = """import numpy as np

def f(x, y):
    assert 1 <= x <= 2 and 1 <= y <= 2
    return np.sum(np.array([x, y, x * y])), x / y
"""


@pytest.fixture(scope="module")
def guarded():
    return certificate_of(GUARDED)


@pytest.fixture
def in_blocks(monkeypatch):
    monkeypatch.setattr(statement_size, "MAX_VISITS", 0)
    monkeypatch.setattr(layout, "BLOCK", 2)
    monkeypatch.setattr(blocks, "FACTS_IN_A_FILE", 5)
    monkeypatch.setattr(blocks, "NAMES_IN_A_FILE", 2)
    monkeypatch.setattr(blocks, "DATA_IN_A_FILE", 300)


def as_modules(files):
    """The text of a proof, with each of its parts as a module, to start coqc only once."""
    *pieces, last = files.items()
    text = "".join(f"Module {x[2:-2]}.\n{text}End {x[2:-2]}.\n" for x, text in pieces) + last[1]
    text = re.sub(r"Require Certificates\..*\n", "", text)
    return text.replace("Require Import Certificates.", "Import Certificates.").replace(
        "Certificates.m.", ""
    )


def test_coq_accepts_each_kind_of_theorem_in_blocks(coq, guarded, in_blocks, monkeypatch):
    failing = read_text(source("1 / (x - 1) + x * x", (1, 2)), "r2f", OPTIONS.reading).only()
    certificates = [
        bound_program(
            read_text(SUMMED, "python", OPTIONS.reading).only(), OPTIONS, Runtime()
        ).certificate,
        refutation_at(failing, (Fraction(1),), failing.goal("absolute"), None),
        certificate_of(program("c", "x * x - 2.8 * x + 1 / x", bound=-1.35), "ineq"),
    ]
    proofs = [Script(certificate, "m").files() for certificate in certificates]
    monkeypatch.setattr(parts, "PART_TIME", 200)
    halved = replace(guarded, tree=Split(0, 1.5, IntervalLeaf(), IntervalLeaf()), upper=100)
    proofs.append(Script(halved, "m").files())
    assert "each 2 x (fun k => 1 <= v k <= 2)" in "".join(proofs[0].values())
    assert all("m/Equations1.v" in files for files in proofs) and "m/Part1.v" in proofs[-1]
    text = together(list(map(as_modules, proofs))) + "\nCheck M0.f_attained. Check M1.p_refuted."
    assert coq(text).count("exists v w") == 2


def test_blocks_replay_and_their_audit_finds_the_statement_of_one_file(
    tmp_path, guarded, in_blocks, monkeypatch
):
    for limit, size in (("FACTS", 16), ("NAMES", 9), ("DATA", 9999)):
        monkeypatch.setattr(blocks, f"{limit}_IN_A_FILE", size)
    proof = write_proof(tmp_path, replace(guarded, witness=None), Origin(OPTIONS))
    edit(proof.parent / "p" / "Equations1.v", "Written by certify", "Edited")
    assert verdict(proof, jobs=2).status == "checked"


@pytest.mark.parametrize("is_released", [True, False])
def test_an_earlier_releases_blocks_need_no_audit_unless_they_or_their_checker_are_edited(
    tmp_path, in_blocks, monkeypatch, is_released
):
    archive = Path(__file__).parents[1] / "certificates/blocks.tar.xz"
    subprocess.run(["tar", "-xf", archive, "-C", tmp_path], check=True)
    copy = dict(needed_by(file.read_text() for file in tmp_path.rglob("*.v")))
    [passages] = (name for name in copy if name.endswith("Passages"))
    copy[passages] = copy[passages].partition("(** Where nothing can be undefined")[0]
    for name, text in copy.items():
        (tmp_path / "checker" / file_of(name)).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "checker" / file_of(name)).write_text(text)
    edit(tmp_path / "proofs/guarded/Equations0.v", "Written by certify", "Edited")
    spared = {}
    monkeypatch.setattr(quick_sweep, "LEAST_NODE_LEAVES", 1)
    monkeypatch.setattr(verdicts, "released", lambda: module_digests(copy if is_released else {}))
    monkeypatch.setattr(Compilation, "run", lambda x: spared.update({x.module: x.rests_on}))
    assert [x.status for x in verdicts.replay([tmp_path], force=True)] == ["checked"] * 4
    assert {name for name in spared if spared[name]} == (
        {"claim", "f", "plain"} if is_released else set()
    )
    assert "without_more" not in str(spared) and ("followed" in str(spared)) == is_released


def test_a_head_start_is_used_and_what_failed_in_it_is_compiled_again(monkeypatch):
    library, compiled = CoqLibrary(Compiler(require_coq(), 2)), []

    def compile(folder, file, flags, size):
        compiled.append(file)
        if "Equations" in file:
            raise Rejected("it does not compile")

    monkeypatch.setattr(library.compiler, "compile", compile)
    files = dict.fromkeys(["m.v", "m/Equations0.v", "m/Walk.v", "m/Nodes0.v"], "")
    with ExitStack() as stack:
        work = head_start(library, files, True, stack)
        wait(work.begun.values())
        work.compile("m/Nodes0.v")
        with pytest.raises(Rejected):
            work.compile("m/Equations0.v")
    assert compiled == ["proofs/m/Nodes0.v", *["proofs/m/Equations0.v"] * 2]


@pytest.mark.parametrize(
    ("right", "wrong"), [("= rnd 0.1", "= rnd 0.2"), ("v (fun x => x)", "v rnd")]
)
def test_coq_rejects_a_block_that_differs_from_its_data(coq, guarded, in_blocks, right, wrong):
    text = as_modules(Script(replace(guarded, witness=None), "m").files())
    assert right in text
    with pytest.raises(Rejected, match="while it is expected to have type"):
        coq(together([text.replace(right, wrong)]))


@pytest.mark.parametrize(
    "addition",
    [
        'Notation "x * y" := 0.',
        "Definition Rabs (x : R) := 0.",
        "Import Certify.Spec.Graph.",
        "Theorem p_roundoff : True. Proof. easy. Qed.",
        "Require Import Certificates.m.Data.",
        "Require Import Certificates.m.Missing.",
    ],
)
def test_a_part_of_the_statement_may_mislead_no_more_than_its_theorems(
    guarded, in_blocks, addition
):
    files = Script(guarded, "m").files()
    shown = "\n".join(outlines("m", files)["m.v"].shown)
    assert shown.count("Definition exact_1 ") == shown.count("Definition rnd ") == 1
    files["m/Equations0.v"] += f"{addition}\n"
    with pytest.raises(Rejected):
        outlines("m", files)


def test_files_are_compiled_after_what_they_load_and_long_checks_first(guarded, in_blocks):
    files, order = Script(guarded, "m").files(), []
    compile_all(Compiler(require_coq()), "m", dict(sorted(files.items())), order.append)
    assert order == list(files) and order.index("m/Walk.v") < order.index("m/Equations0.v")
    files["m/Shapes.v"] += "Require Certificates.m.Data."
    with pytest.raises(Rejected, match="loads itself"):
        compile_all(Compiler(require_coq()), "m", files, order.append)
