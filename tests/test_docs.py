"""Every Python example in the README and the manual runs, and every link leads somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from qiskit_dense_grouping import __all__ as public_names
from qiskit_dense_grouping.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXTRAS = ("qiskit_ibm_runtime", "qiskit_algorithms", "matplotlib")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@named([page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = blocks(page, "python")
    for extra in EXTRAS:
        if any(extra in example for example in examples):
            pytest.importorskip(extra)
    names = {"__name__": "__main__"}
    for number, example in enumerate(examples):
        exec(compile(example, f"{page.name}, example {number + 1}", "exec"), names)
    assert any("qiskit_dense_grouping" in example for example in examples)


@named([page for page in PAGES if blocks(page, "console")])
def test_the_commands_print_what_is_shown(page, capsys):
    def without_numbers(text):
        return re.sub(r"-?\d[\d.,]*", "#", text).split()

    for example in blocks(page, "console"):
        command, _, shown = example.partition("\n")
        assert main(shlex.split(command)[2:]) == 0
        assert without_numbers(capsys.readouterr().out) == without_numbers(shown)


@named(PAGES)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        destination = page.parent / name if name else page
        assert destination.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)$", destination.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_manual_is_complete():
    readme, interface = (ROOT / "README.md").read_text("utf-8"), ROOT / "docs" / "interface.md"
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in public_names if name not in interface.read_text("utf-8")] == []
