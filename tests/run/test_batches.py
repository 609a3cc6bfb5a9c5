"""Many problems in one run: reuse, resumption, interruption, and the same result at any --jobs."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from commandline import CERTIFY, CORPUS, certify, objects, program, proofs
from waiting import gone, wait_for

from certify import prove
from certify.replay.folder import read_proof, write_proof

HARD = sorted(CORPUS.glob("inequalities/flyspeck_*.ineq"))
MODERATE = CORPUS / "inequalities/flyspeck_7394240696.ineq"


@pytest.fixture
def source(tmp_path: Path) -> Path:
    (file := tmp_path / "f.r2f").write_text(program("f", "x * x - x"))
    return file


def test_a_current_certificate_is_not_searched_for_again(
    source: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    first = prove(source, output=tmp_path)
    source.write_text("(* A comment changes nothing. *)\n" + source.read_text())
    monkeypatch.delattr("certify.search.roundoff.prove.bound_error")
    again = prove(source, output=tmp_path)
    assert again.reused and not first.reused
    assert (again.lower, again.upper, again.witness) == (first.lower, first.upper, first.witness)


def test_force_another_option_or_another_problem_starts_a_search(
    source: Path, tmp_path: Path
) -> None:
    prove(source, output=tmp_path)
    assert not prove(source, output=tmp_path, force=True).reused
    assert not prove(source, output=tmp_path, tolerance=0.1).reused
    source.write_text(program("f", "x * x - x", high=3))
    assert not prove(source, output=tmp_path, tolerance=0.1).reused
    assert prove(source, output=tmp_path, tolerance=0.1, jobs=3).reused


def test_a_false_certificate_in_the_folder_is_replaced(source: Path, tmp_path: Path) -> None:
    honest = prove(source, output=tmp_path, witness=False)
    before, record = proofs(tmp_path), read_proof(tmp_path, "f", source)
    write_proof(tmp_path, replace(record.certificate, upper=honest.upper / 2), record.origin)
    again = prove(source, output=tmp_path, witness=False)
    assert not again.reused and proofs(tmp_path) == before


def test_a_refutation_leaves_the_old_proof_whole(source: Path, tmp_path: Path) -> None:
    prove(source, output=tmp_path)
    before = proofs(tmp_path)
    assert prove(source, output=tmp_path, bound=1e-20).status == "refuted"
    assert before.items() < proofs(tmp_path).items()


def test_two_processes_write_the_same_certificates_in_the_same_order(tmp_path: Path) -> None:
    files = [MODERATE, CORPUS / "roundoff/kepler0.r2f", CORPUS / "inequalities/mc.ineq"]
    for jobs in "12":
        run = certify("prove", *files, "--json", "--jobs", jobs, "-o", tmp_path / jobs)
        assert [result["name"] for result in objects(run.stdout)] == [file.stem for file in files]
    assert len(proofs(tmp_path / "1")) >= 6 and proofs(tmp_path / "1") == proofs(tmp_path / "2")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_batch_leaves_no_process_and_resumes(
    source: Path, tmp_path: Path, number: int
) -> None:
    folder = tmp_path / "out"
    with subprocess.Popen(
        [*CERTIFY, "prove", source, *HARD, "--jobs", "2", "-o", folder],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        # A test run in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as batch:
        try:
            assert batch.stdout.readline() == "f: proved\n"
            helpers = wait_for(psutil.Process(batch.pid).children)
            # A terminal sends Ctrl-C to the whole group, and `kill` reaches one process.
            (os.killpg if number == signal.SIGINT else os.kill)(batch.pid, number)
            _, errors = batch.communicate(timeout=120)
        finally:
            batch.kill()
    wait_for(lambda: gone(helper.pid for helper in helpers))
    if number != signal.SIGKILL:
        assert (batch.returncode, errors) == (128 + number, "certify: interrupted\n")
    rest = program("g", "x + 1")
    assert prove(source, output=folder).reused and prove(rest, output=folder)


def test_a_signal_that_strikes_in_a_finaliser_is_not_lost() -> None:
    script = """
import signal, sys, time
from certify import cli
from certify.cli import doctor

class Struck:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def run(arguments):
    Struck()
    time.sleep(60)

doctor.run, sys.argv[1:] = run, ["doctor"]
sys.exit(cli.main())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, "certify: interrupted\n")
