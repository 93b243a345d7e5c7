"""Every command and config in the manual runs as written, and its generated tables are current."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import textwrap
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from regtr.config.expression import FUNCTIONS
from regtr.core import limits
from regtr.experiment.schema import whole_config
from regtr.experiment.solvers import SOLVERS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "tools" / "reference.py"))
PUBLIC_FILE = "south_america_gravity.txt"


def blocks(page):
    found = re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, textwrap.dedent(text)) for language, text in found if language != "text"]


def obey(command, regtr_cli):
    """In this process, which saves seconds of imports, unless the command needs a shell."""
    program, *words = shlex.split(command, comments=True)
    if program == "regtr" and not set(command) & set("*>|"):
        done = regtr_cli(*words)
        assert done.exit_code == 0, f"{command}\n{done.stderr}"
    else:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(command, shell=True, env={**os.environ, "PATH": path}, capture_output=True)
        assert done.returncode == 0, f"{command}\n{done.stderr.decode()}"


def follow(steps, regtr_cli):
    """A block that begins with `# name.ext` is a file. Whatever no later command uses is run at once."""
    for index, (language, text) in enumerate(steps):
        if language == "sh":
            # Installing is left to the tests of the wheel, and `make` to the CI script.
            commands = [
                line for line in text.splitlines() if line.split()[0] not in ("make", "pip", "python3", ".")
            ]
        else:
            named = re.match(r"# (\S+\.(?:yaml|py))\n", text)
            name = named[1] if named else f"block_{index}.{'py' if language == 'python' else 'yaml'}"
            Path(name).write_text(text, "utf-8")
            is_used = any(name in later for _, later in steps[index + 1 :])
            commands = [] if is_used else [f"{'python' if language == 'python' else 'regtr run'} {name}"]
        for command in commands:
            obey(command, regtr_cli)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_page_runs_as_written(page, regtr_cli):
    follow([block for block in blocks(page) if PUBLIC_FILE not in block[1]], regtr_cli)


def test_the_south_american_tutorial(public_data, tmp_path, regtr_cli):
    steps = [block for page in PAGES for block in blocks(page) if PUBLIC_FILE in block[1]]
    shutil.copy(public_data / PUBLIC_FILE, tmp_path)
    follow(steps, regtr_cli)
    assert list(tmp_path.glob("results/*/solution.nc"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    assert REFERENCE["updated"](page) == text, "run `make docs`"
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text)):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def sections(annotation):
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()
        return {annotation}.union(*(sections(field.annotation) for field in annotation.model_fields.values()))
    return set().union(*map(sections, typing.get_args(annotation)))


def test_every_key_solver_function_and_limit_is_documented():
    assert sections(whole_config()) <= set(REFERENCE["blocks"]())
    assert all(
        field.description
        for model in sections(whole_config())
        for key, field in model.model_fields.items()
        if key != "type"
    )
    config, methods, data = (
        (ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("config", "methods", "data")
    )
    assert all(f"`{name}`" in methods for name in SOLVERS)
    assert all(f"`{name}`" in config or f"`{name}(" in config for name in FUNCTIONS)
    for limit in (limits.YAML_DEPTH, limits.YAML_VALUES, limits.FORMULA_CHARACTERS, limits.SWEEP_RUNS):
        assert f" {limit:,} " in data
