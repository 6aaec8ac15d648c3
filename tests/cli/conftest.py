"""Running the command in this process, in a folder of its own."""

import json
from pathlib import Path

import pytest

from qiskit_dense_grouping.cli import main


class Command:
    """Takes a command line as a string."""

    def __init__(self, capsys):
        self._capsys = capsys
        self.stderr = ""

    def run(self, line):
        status = main(line.split())
        stdout, self.stderr = self._capsys.readouterr()
        return status, stdout

    def text(self, line):
        status, stdout = self.run(line)
        assert status == 0, self.stderr
        return stdout

    def json(self, line):
        return json.loads(self.text(f"{line} --json"))

    def error(self, line):
        status, stdout = self.run(line)
        assert status != 0
        assert not stdout
        return self.stderr


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """The command, beside two operators: XX + 2 YY + 4 ZZ, and IZ + 10 ZI."""
    monkeypatch.chdir(tmp_path)
    Path("bell.txt").write_text("XX 1\nYY 2\nZZ 4\n")
    Path("order.txt").write_text("IZ 1\nZI 10\n")
    return Command(capsys)
