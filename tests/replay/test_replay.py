"""`certify check` accepts a folder as it was written, and names what is wrong with any other."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from commandline import program
from proving import MULADD, certificate_of, edit, emit, proof_text, verdict

from certify.certificate.serial import Origin
from certify.errors import InputError, Rejected, ToolError
from certify.problem.options import Options, Reading
from certify.replay.coqc import Compiler, require_coq
from certify.replay.doctor import doctor
from certify.replay.folder import read_proof, write_proof
from certify.replay.library import CoqLibrary, load_path, read_checker, required, sources
from certify.replay.outline import outlines
from certify.replay.verdicts import replay

OPTIONS = Options(method="interval", witness=False)


@pytest.fixture
def proof(tmp_path):
    return emit(tmp_path / "muladd.r2f", MULADD, tmp_path / "certificates", OPTIONS)


def failure(path, **settings):
    found = verdict(path, **settings)
    assert found.status == "rejected"
    return found.message


def test_an_unchanged_proof_is_compiled_again_only_if_forced(proof):
    verdicts = [verdict(proof, force=True), verdict(proof.parent.parent)]
    assert [(found.status, found.cached) for found in verdicts] == [
        ("checked", False),
        ("checked", True),
    ]
    assert verdicts[0].theorems == ("muladd_roundoff", "muladd_safe")


def test_an_edited_proof_of_the_same_theorems_is_accepted(proof):
    edit(proof, "Theorem muladd_safe", "(* Reviewed. *)\nTheorem muladd_safe")
    assert verdict(proof, force=True).status == "checked"


def test_a_proof_that_does_not_compile_is_rejected_with_its_line(proof):
    edit(proof, "From Flocq Require Import Core.", "")
    assert re.search(r"muladd.v does not compile:\nFile .*line \d+", failure(proof))


def replace_proofs(proof, ending):
    """Keep the statements, and nothing of the checker but what `ending` uses."""
    text = re.sub(
        r"From Certify .*\n|(?s:Module Certificate.*End Certificate\.)", "", proof.read_text()
    )
    proof.write_text(re.sub(r"(?s)Proof\.\n.*?Qed\.", ending, text))


def test_admitted_is_rejected(proof):
    replace_proofs(proof, "Admitted.")
    assert re.search("admitted.*muladd_roundoff", failure(proof))


def test_a_new_axiom_is_rejected_even_under_an_allowed_name(proof):
    replace_proofs(proof, "Proof. destruct Classical_Prop.classic. Qed.")
    axiom = "Module Classical_Prop. Axiom classic : False. End Classical_Prop."
    edit(proof, "Definition rnd", f"{axiom}\nDefinition rnd")
    assert "Certificates.muladd.Classical_Prop.classic" in failure(proof)


def test_a_switched_off_kernel_check_is_rejected(proof):
    replace_proofs(proof, "Proof. destruct (loop 0). Qed.")
    loop = "Unset Guard Checking. Fixpoint loop (n : nat) : False := loop n. Set Guard Checking."
    edit(proof, "Definition rnd", f"{loop}\nDefinition rnd")
    assert "assumed to be guarded" in failure(proof)


def test_a_weakened_statement_is_rejected(proof):
    replace_proofs(proof, "Proof. easy. Qed.")
    edit(proof, "forall x y : R,", "forall x y : R, False ->")
    assert "the statement of muladd_roundoff is not the one" in failure(proof)


def test_a_statement_whose_words_are_redefined_is_rejected(proof):
    replace_proofs(proof, "Proof. easy. Qed.")
    edit(proof, "Definition rnd", 'Notation "a <= b <= c" := False : R_scope.\nDefinition rnd')
    assert "the statement of muladd_roundoff is not the one" in failure(proof)


def test_a_missing_theorem_is_rejected(proof):
    proof.write_text("")
    assert "muladd.v lacks muladd_roundoff" in failure(proof)


@pytest.mark.parametrize("suffix", [".v", ".json"])
def test_half_of_a_proof_is_rejected(proof, suffix):
    proof.with_suffix(suffix).unlink()
    assert re.search(f"muladd{suffix}.* is missing", failure(proof.parent.parent))


def test_a_changed_copy_of_the_checker_is_rejected(proof):
    [roundoff] = proof.parent.parent.glob("checker/**/BasicBound.v")
    edit(roundoff, "check_basic_correct", "something_else")
    assert "BasicBound.v differs" in failure(proof)


def test_a_copy_of_the_checker_that_lacks_a_file_is_rejected(proof):
    next(proof.parent.parent.glob("checker/**/Passing.v")).unlink()
    assert "Passing.v is missing" in failure(proof)


def test_a_copy_of_the_checker_that_assumes_a_fact_is_rejected(proof):
    [roundoff] = proof.parent.parent.glob("checker/**/BasicBound.v")
    text = roundoff.read_text()
    roundoff.write_text(f"{text}\nLocal Axiom cheat : False.\n")
    assert re.search(r"BasicBound.v, line \d+: `Axiom`", failure(proof))
    # Outside a section this is an axiom too, which only Coq can tell.
    roundoff.write_text(f"{text}\nContext (cheat : False).\n")
    edit(
        proof,
        "End Certificate.",
        "Lemma all : False. Proof. exact BasicBound.cheat. Qed.\nEnd Certificate.",
    )
    assert re.search("axiom.*BasicBound.cheat", failure(proof))


def test_an_added_theorem_is_accepted_only_if_it_is_proved(proof):
    text = proof.read_text()
    proof.write_text(f"{text}Theorem more : 0 <= 0.\nProof. apply Rle_refl. Qed.\n")
    assert verdict(proof).status == "checked"
    proof.write_text(f"{text}Theorem more : 1 <= 0.\nAdmitted.\n")
    assert "`Admitted`" in failure(proof) and "`Admitted`" in failure(proof, coq=False)


def test_a_notation_that_shows_a_better_bound_than_is_proved_is_rejected(proof):
    bound = re.search(r"\) <= (\S+)\.\nProof", proof.read_text())[1]
    edit(proof, f"<= {bound}.", "<= 1e-30 * 1.")
    notation = f'Local Notation "a * b" := {bound} (only parsing) : R_scope.'
    edit(proof, "Theorem muladd_roundoff", f"{notation}\nTheorem muladd_roundoff")
    assert "`Local Notation" in failure(proof)


@pytest.mark.parametrize(
    "addition",
    [
        "Theorem better : False. Abort.",
        "Fail Theorem better : nonsense.",
        "Module M. Theorem muladd_safe : True. Proof. easy. Qed. End M.",
        "Section S. Variables H : False. Theorem better : False. Proof. easy. Qed. End S.",
        "Theorem t : True. Proof. - { Notation one := 0. easy. } Qed.",
        "Definition Rabs (x : R) := 0.",
        "Import Certify.Spec.Graph.",
        "From Certify Require Import Graph.",
        "Require Certificates.other.",
        "Local Open Scope Z_scope.",
        "Definition muladd_fl\u043eat := 0.",
        '(* " *) Theorem better : 1 <= 0. Proof. easy. Qed. (* " *)',
        "(* \u202e *)",
    ],
)
def test_an_outline_refuses_what_could_mislead_a_reader(addition):
    text = proof_text(certificate_of(MULADD, options=OPTIONS))
    found = outlines("Proof", {"Proof.v": text})["Proof.v"]
    assert found.theorems == ["muladd_roundoff", "muladd_safe"]
    with pytest.raises(Rejected):
        outlines("Proof", {"Proof.v": f"{text}{addition}\n"})


def test_a_checker_in_subfolders_is_compiled_and_cached(tmp_path):
    checker = {
        "Spec.Base": "Definition one := 1.",
        "Tree.Middle": "From Certify Require Import Base. Definition two := one + one.",
        "Tree.Top": "From Certify.Tree Require Middle. Require Certify.Spec.Base.",
    }
    library = CoqLibrary(Compiler(require_coq())).of(checker)
    (tmp_path / "Use.v").write_text("From Certify Require Top. Compute Certify.Tree.Middle.two.")
    flags = load_path(library.build(required((tmp_path / "Use.v").read_text())))
    assert "= 2" in library.compiler.compile(tmp_path, "Use.v", flags)


def test_make_fails_in_a_folder_with_no_proofs(proof):
    shutil.rmtree(proof.parent)
    run = subprocess.run(["make"], cwd=proof.parent.parent, capture_output=True, text=True)
    assert run.returncode != 0 and "no proof" in run.stderr


@pytest.mark.parametrize("coq", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.1", "0.2", "another problem"),
        ("2.5", "3", "another problem"),
        ("_muladd", "_m", "no longer"),
    ],
)
def test_a_source_that_states_another_problem_is_rejected(proof, tmp_path, old, new, cause, coq):
    edit(tmp_path / "muladd.r2f", old, new)
    assert cause in failure(proof, coq=coq)


def test_comments_in_the_source_or_its_absence_do_not_count(tmp_path):
    source, options = tmp_path / "muladd.r2f", replace(OPTIONS, reading=Reading(rounding="up"))
    proof = emit(source, MULADD, tmp_path, options)
    edit(source, "0.1", "(* a tenth *) 1e-1")
    assert verdict(proof, coq=False).status == "checked"
    source.unlink()
    assert verdict(proof, coq=False).status == "checked"


def test_a_minimum_is_checked_against_the_function_of_its_source(tmp_path):
    import certify

    source = tmp_path / "f.ineq"
    source.write_text(program("f", "x * x - x"))
    for maximize in (False, True):
        certify.minimize(source, maximize=maximize, output=tmp_path, jobs=1)
    assert [found.status for found in replay([tmp_path], coq=False)] == ["checked"] * 2
    assert read_proof(tmp_path, "f", source, "minimize").origin.purpose == "minimize"
    edit(source, "- x", "+ x")
    assert ["another problem" in x.message for x in replay([tmp_path], coq=False)] == [True] * 2


def test_the_python_checker_alone_rejects_a_lowered_bound(proof):
    file = proof.with_suffix(".json")
    file.write_text(re.sub(r'"upper":"[^"]*"', '"upper":"1/100000000000000000"', file.read_text()))
    assert "malformed" not in failure(proof, coq=False)


def test_without_coq_the_install_command_is_given(proof, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match="apt-get install coq libcoq-flocq"):
        replay([proof])
    assert {f.name for f in doctor() if f.required and not f.found} == {
        "Coq",
        "Flocq",
        "Bignums",
        "Interval",
    }


def test_a_path_without_proofs_is_bad_input(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="emit-coq"):
            replay([path])


def test_problems_of_one_name_from_several_sources_keep_their_own_files(tmp_path):
    cases = [
        ("a.r2f", "f", "x"),
        ("b.r2f", "f", "x + 1"),
        ("c.r2f", "F", "x"),
        ("b.r2f", "f", "x + 2"),
    ]
    files = [
        emit(tmp_path / file, program(name, body), tmp_path, OPTIONS) for file, name, body in cases
    ]
    assert [file.name for file in files] == ["f.v", "f_2.v", "F_3.v", "f_2.v"]
    assert [found.status for found in replay([tmp_path], coq=False)] == ["checked"] * 3
    assert read_proof(tmp_path, "f", tmp_path / "b.r2f").origin.source == tmp_path / "b.r2f"
    assert read_proof(tmp_path, "f", tmp_path / "c.r2f") is None


def test_a_users_own_makefile_is_never_overwritten(tmp_path):
    (tmp_path / "Makefile").write_text("all:\n")
    with pytest.raises(InputError, match="not written by certify"):
        write_proof(tmp_path, certificate_of(MULADD, options=OPTIONS), Origin(OPTIONS))
    assert [file.name for file in tmp_path.iterdir()] == ["Makefile"]


def test_a_copy_of_the_folder_replays_by_make_with_no_python(proof, tmp_path):
    copy = shutil.copytree(proof.parent.parent, tmp_path / "a copy")
    carried = read_checker(copy / "checker")
    assert carried.items() < sources().items() and "Polynomial.Sos" not in carried
    # To save minutes, all but one of the checker's files come compiled from the cache.
    for module in CoqLibrary(Compiler(require_coq())).build(required(proof.read_text())):
        shutil.copytree(
            module.folder, copy / "checker", dirs_exist_ok=True, copy_function=shutil.copy
        )
    next(copy.glob("checker/**/Statement.vo")).unlink()
    tools = tmp_path / "bin"
    tools.mkdir()
    for tool in ("make", "coqc", "coqdep", "echo"):
        (tools / tool).symlink_to(shutil.which(tool))

    def make():
        return subprocess.run(
            ["make", "-j2"], cwd=copy, env={"PATH": str(tools)}, capture_output=True
        )

    assert make().returncode == 0 and (copy / "proofs/muladd.vo").exists()
    edit(copy / "proofs/muladd.v", "1 <= x <= 2", "1 <= x <= 3")
    assert b"the statement is not the one" in make().stderr
