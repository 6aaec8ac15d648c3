"""Every Python example in the README and the manual runs, and every link leads somewhere."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import pytest

from qiskit_dense_grouping import __all__ as public_names
from qiskit_dense_grouping.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"-?\d(?:[,_]?\d)*(?:\.\d+)?(?:e[+-]\d+)?")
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


def agrees(shown, printed):
    """Return whether two outputs have the same words, and the same numbers to their last digit.

    The search of ``tailored`` turns on rounding, so where it is named they may differ by a fifth.
    """
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    paragraphs = re.split(r"\n(?=\n|\S+(?: \S+)?  )", shown)  # A table's row counts as one.
    slacks = [0.2 * ("tailored" in part) for part in paragraphs for _ in NUMBER.findall(part)]
    for slack, *texts in zip(slacks, NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        first, second = (Decimal(text.replace(",", "")) for text in texts)
        unit = 10.0 ** first.as_tuple().exponent if "." in texts[0] else 0
        if float(abs(first - second)) > max(1.01 * unit, (slack + 1e-4) * float(abs(first))):
            return False
    return True


def test_a_wrong_number_in_an_example_is_noticed():
    shown = "tailored   40\nreal        9  1,384,396\nestimate  -1.48 +/- 0.22"
    assert agrees(shown, shown.replace("40", "44").replace("396", "397").replace("22", "23"))
    for old, new in (("40", "70"), (" 9", " 8"), ("384", "385"), ("-1.48", "1.48"), ("22", "25")):
        assert not agrees(shown, shown.replace(old, new))


# Other versions of Qiskit and Aer draw other shots from the same seed.
@pytest.mark.slow
@named([page for page in PAGES if blocks(page, "console")])
def test_the_commands_print_what_is_shown(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in blocks(page, "console"):
        command, _, shown = example.partition("\n")
        if "--backend" in command:
            pytest.importorskip("qiskit_ibm_runtime")
        assert main(shlex.split(command)[2:]) == 0
        printed = capsys.readouterr().out
        assert agrees(shown, printed), f"It now prints:\n{command}\n{printed}"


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
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []
    assert [name for name in public_names if name not in interface.read_text("utf-8")] == []
