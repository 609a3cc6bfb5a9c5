"""Small proofs share a process, and each still gets the verdict that it would get alone."""

from dataclasses import replace

import pytest
from commandline import program
from proving import edit, emit

from certify.certificate.serial import loads
from certify.emit.script import Script
from certify.replay.audit import expected
from certify.replay.compilation import Compilation, run_together
from certify.replay.coqc import Compiler, require_coq
from certify.replay.library import CoqLibrary
from certify.replay.verdicts import replay


@pytest.fixture
def proofs(tmp_path):
    texts = {f"p{k}": program(f"p{k}", f"x * {k}.1") for k in range(3)}
    return [emit(tmp_path / f"{x}.r2f", text, tmp_path / "out") for x, text in texts.items()]


def compilation(proof, library, share=1):
    certificate = loads(proof.with_suffix(".json").read_text(), proof.parent).certificate
    script = Script(replace(certificate, upper=certificate.upper / share), proof.stem, basic=True)
    implied = expected(script.statement)
    return Compilation(library, proof.stem, script.files(), implied, script.rests_on)


def test_small_proofs_are_replayed_by_one_process(proofs):
    said = []
    verdicts = replay(proofs, force=True, notify=said.append)
    assert [(x.name, x.status, x.cached) for x in verdicts] == [
        (f"p{k}", "checked", False) for k in range(3)
    ]
    assert "replaying 3 proofs in Coq" in said
    assert all(x.cached for x in replay(proofs))


def test_the_kernel_refuses_a_false_bound_among_true_ones(proofs):
    library = CoqLibrary(Compiler(require_coq()))
    first, second, false = (
        compilation(p, library, k) for p, k in zip(proofs, (1, 1, 2), strict=True)
    )
    assert run_together([first, second, first]).keys() == {0, 1, 2}
    assert run_together([first, false, second]) == {}
    assert not false.is_accepted()


def test_a_proof_cannot_use_the_one_before_it(proofs):
    library = CoqLibrary(Compiler(require_coq()))
    first, second = (compilation(proof, library) for proof in proofs[:2])
    leaning = replace(second, files={"p1.v": second.files["p1.v"] + "Check p0_roundoff."})
    assert run_together([first, leaning]) == {}


def test_an_edited_proof_is_audited_alone(proofs):
    edit(proofs[1], "Proof. vm_cast_no_check (eq_refl true). Qed.", "Admitted.")
    verdicts = list(replay(proofs, force=True))
    assert [x.status for x in verdicts] == ["checked", "rejected", "checked"]
    assert "admitted" in verdicts[1].message
