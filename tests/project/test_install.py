"""An installed copy works with no checkout in sight.

It borrows this environment's dependencies, so nothing is downloaded.
"""

import os
import re
import shutil
import site
import subprocess
import sys
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import pytest
from commandline import EXAMPLES, ROOT, objects

from certify.replay.doctor import doctor

SHIPPED = ("certify", "coq", "templates", "pyproject.toml", "README.md", "LICENSE", ".gitignore")


def run(*command: object, cwd: Path) -> str:
    environment = {key: x for key, x in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(project: Path) -> str:
    """Built from the source distribution, which must so be complete too."""
    run(sys.executable, "-m", "build", "--no-isolation", cwd=project)
    return str(shutil.move(next(project.glob("dist/*.whl")), project.parent))


def git_url(project: Path) -> str:
    run("git", "init", "-q", cwd=project)
    run("git", "add", ".", cwd=project)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    run("git", *identity, "commit", "-q", "--no-gpg-sign", "-m", "Test", cwd=project)
    return f"git+{project.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_proves_and_replays_python_and_c(package, tmp_path: Path) -> None:
    project, home = tmp_path / "project", tmp_path / "venv"
    project.mkdir()
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, project / name)
    venv.create(home, symlinks=True)
    [packages] = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = home / "bin/python"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *options, "--no-compile", package(project), cwd=tmp_path)
    shutil.rmtree(project)
    for name in ("kernels.py", "table_exp.c"):
        shutil.copy(EXAMPLES / name, tmp_path)

    assert str(home) in run(python, "-c", "import certify; print(certify.__file__)", cwd=tmp_path)
    for subject in ("kernels.py:horner", "table_exp.c --spec exp(x) --range x=0:0.1 --error ulp"):
        command = home / "bin/certify", "prove", *subject.split(), "--check", "--json"
        assert objects(run(*command, cwd=tmp_path))[0]["coq"] == "checked"


def test_the_dependencies_are_what_the_package_imports_and_what_doctor_lists() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {requirement.partition(">=")[0] for requirement in project["dependencies"]}
    text = "\n".join(file.read_text() for file in ROOT.glob("certify/**/*.py"))
    modules = set(re.findall(r"^ *(?:import|from(?= \S+ import)) (\w+)", text, re.MULTILINE))
    owners = metadata.packages_distributions()
    imported = {name.lower().replace("_", "-") for m in modules for name in owners.get(m, ())}
    assert imported - {"certify", "distributed"} == declared
    assert {x.name for x in doctor() if x.required and "pip install" in x.install} == declared
