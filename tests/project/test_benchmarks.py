"""The benchmarks' generators and tables. Nothing here is timed."""

import re
from fractions import Fraction
from pathlib import Path

import pytest

import certify
from benchmarks import folder, scaling, squares
from benchmarks.__main__ import EXTERNAL, PARTS, main
from benchmarks.pages import PAGE, replace_section
from benchmarks.programs import PROGRAMS, dot
from certify.problem.options import Reading
from certify.readers import read_text


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_generated_program_has_about_the_size_asked_for(name: str) -> None:
    program = read_text(PROGRAMS[name](1000), "r2f", Reading(inputs="float")).only()
    assert 950 <= sum(node.op in ("add", "sub", "mul") for node in program.nodes) <= 1050


def test_a_dot_product_is_within_the_classical_bound() -> None:
    n, u = 100, Fraction(1, 2**53)
    result = certify.prove(dot(2 * n), inputs="float")
    # The error is at most n u / (1 - n u) times the sum of the |x y|.
    assert 0 < result.lower <= result.upper <= n * u / (1 - n * u) * n


def test_the_scaling_table_has_a_replayed_row(tmp_path: Path) -> None:
    *_, row = scaling.run(tmp_path, ["fir1000"]).splitlines()
    name, size, *figures = (cell.strip() for cell in row.strip("|").split("|"))
    assert (name, size, len(figures)) == ("fir", "1,000", 7) and min(map(float, figures)) > 0


@pytest.mark.parametrize("part", [*PARTS, *EXTERNAL])
def test_a_benchmark_rewrites_its_own_section_alone(part: str, tmp_path: Path) -> None:
    before = PAGE.read_text(encoding="utf-8")
    (page := tmp_path / "page.md").write_text(before, encoding="utf-8")
    replace_section(page, part, "FIGURES")
    head, tail = page.read_text(encoding="utf-8").split("FIGURES\n")
    assert before.startswith(head) and head.endswith(f"<!-- {part} -->\n")
    assert before.endswith(tail) and tail.startswith(f"<!-- end {part} -->")


def test_a_folder_is_resumed_and_only_what_is_missing_or_changed_is_run(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    def write(name: str, least: int) -> None:
        text = f"let box_{name} x = [(1, 2)];;\nlet obj_{name} x = [(x, {least})];;\n"
        (tmp_path / f"{name}.ineq").write_text(text)

    def run(*only: str, coq: bool = False) -> tuple[str, list[str]]:
        text = folder.run(tmp_path / "state", only, folder.Settings(tmp_path, coq=coq))
        return text, [" ".join(line.split()[3:5]) for line in capsys.readouterr().err.splitlines()]

    write("a", 0)
    write("b", 3)
    (tmp_path / "reference.tsv").write_text("name\thol_light_seconds\na\t7200\n")
    assert run("a")[1] == ["prove a.ineq"]
    text, commands = run()
    assert commands == ["prove b.ineq"] and "proves 1 and refutes 1" in text and "2.0 hours" in text
    write("b", 1)
    text, commands = run("b", coq=True)
    assert commands == ["prove b.ineq", "check proof"] and "Coq checks 1" in text
    assert run("b", coq=True) == (text, [])


def test_the_table_of_squares_has_a_replayed_polynomial_leaf(tmp_path: Path) -> None:
    text = squares.run(tmp_path, ["pop1_lower"])
    assert "Coq checks 1" in text and "| pop1_lower | proved | 1 |" in text
    assert "PolynomialLeaf" in (tmp_path / "pop1_lower/proof/proofs/pop1_lower.json").read_text()


def published(part: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch, *options: str) -> str:
    (page := tmp_path / "page.md").write_text(f"<!-- {part} -->\n<!-- end {part} -->")
    monkeypatch.setattr("benchmarks.__main__.PAGE", page)
    main([part, "--folder", str(tmp_path), "--state", str(tmp_path / "state"), *options])
    return page.read_text()


def test_flyspeck_is_summed_up_and_only_its_small_proofs_are_replayed(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    for name, claim in {"a": "x, 0", "b": "sin (9 * x) + cos (9 * x), -1.5"}.items():
        text = f"let box_{name} x = [(1, 2)];;\nlet obj_{name} x = [({claim})];;\n"
        (tmp_path / f"{name}.ineq").write_text(text)
    (tmp_path / "reference.tsv").write_text("name\thol_light_seconds\na\t\nb\t7200\n")
    text = published("flyspeck", tmp_path, monkeypatch, "--most-leaves", "1")
    assert re.search(r"proved \| 2 \|.*\| 2 \| 1 \|\n.*Coq \| 1 \| 1 \|.*\| 0 \| 0 \|", text)
    assert "PARTS='flyspeck --folder DIR --timeout 600 --most-leaves 1'" in text


def test_each_core_of_a_file_has_its_own_outcome(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    (tmp_path / "f.fpcore").write_text(
        '(FPCore (x) :name "a sum" :pre (<= 1 x 2) (+ x 1))\n'
        '(FPCore (x) :name "a pole" :pre (<= 0 x 1) (/ 1 x))\n'
        '(FPCore (x) :name "no range" (+ x 1))\n'
    )
    text = published("fpbench", tmp_path, monkeypatch, "--no-coq")
    assert "| proved | 1 |  |\n| refused | 1 | no range (f) |\n| refuted | 1 | a pole (f) |" in text
    assert "median is 1.00 times" in text


@pytest.mark.parametrize("words", ["fpbench", "--most-leaves 0", "scaling --folder ."])
def test_a_folder_goes_with_the_parts_that_read_one(
    words: str, capsys: pytest.CaptureFixture[str]
) -> None:
    with pytest.raises(SystemExit):
        main(words.split())
    assert re.search("error: .*--folder", capsys.readouterr().err)
