"""Help, mistakes, plots, and the command as a process."""

import io
import os
import signal
import subprocess
import sys
import threading
from importlib.metadata import entry_points, version
from pathlib import Path

import pytest

from qiskit_dense_grouping.cli import main
from qiskit_dense_grouping.cli.console import Console
from qiskit_dense_grouping.cli.costs import Comparison

PROCESS = [sys.executable, "-m", "qiskit_dense_grouping"]

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def test_the_installed_script_is_main():
    (script,) = entry_points(group="console_scripts", name="dense-grouping")
    assert script.load() is main


def test_version_and_help(command):
    assert command.text("--version").split()[1] == version("qiskit-dense-grouping")
    for name in ("compare", "estimate", "families"):
        assert name in command.text("--help")
        assert "--plot FILE" in command.text(f"{name} --help")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("compare missing.txt", "no file 'missing.txt'"),
        ("compare total_shots.txt", "no file 'total_shots.txt'"),
        ("compare .", "error: ."),
        ("compare broken.txt", "broken.txt, line 2"),
        ("compare constant.txt", "nothing to measure"),
        ("compare random", "as in random:4"),
        ("compare random:-1", "as in random:4"),
        ("compare random:99", "12"),
        ("compare random:2 --qubit-order reversed", "is for files"),
        ("compare random:2 --error 0", "positive number"),
        ("compare random:2 --error 1/0", "positive number"),
        ("estimate random:2 --precision 1e200", "from 1e-150 to 1e150"),
        ("compare random:2 --reference-state grund", "no file 'grund'"),
        ("estimate random:2 --strategy dnese", "Did you mean 'dense'"),
        ("estimate random:3 --strategy real", "even number"),
        ("estimate random:2 --state 010", "3 qubits and the operator has 2"),
        ("estimate random:2 --state c.qasm", "use --circuit"),
        ("estimate random:2 --precision 0.1 --total-shots 100", "not allowed with"),
        ("estimate random:2 --total-shots 3", "--total-shots 3 is too small"),
        ("estimate random:2 --max-shots 100", "--total-shots"),
        ("estimate random:2 --readout-mitigation", "needs a noisy --backend"),
        ("estimate random:2 --reference-state 00", "--allocation weighted"),
        ("estimate random:2 --rotation-mitigation", "needs a noisy --backend"),
        ("compare random:2 --rotation-mitigation", "needs a noisy --backend"),
        ("compare random:2 --reference-state circuit", "needs a --state"),
        ("compare random:2 --state 0", "1 qubits and the operator has 2"),
        ("estimate random:2 --max-circuits 2", "--max-circuits"),
        ("estimate random:2 --seed -1", "from 0 up"),
        ("compare random:2 --prices 3.2", "such as job=3000,circuit=300,shot=1, not '3.2'"),
        ("compare random:2 --prices job=1,", "no spaces"),
        ("compare random:2 --prices shoot=1", "Did you mean 'shot'"),
        ("compare random:2 --prices job=$3", "without a unit, not '$3'"),
        ("compare random:2 --prices job=-1", "job must be a number from 0 up"),
        ("compare random:2 --prices job=nan", "job must be a number from 0 up"),
        ("compare random:2 --prices job=1 --prices job=2", "job is given twice"),
        ("estimate random:2 --prices shot=0", "needs a number above 0"),
        ("estimate random:2 --error-rates readout=1.3", "from 0 to below 0.5, not '1.3'"),
        ("estimate random:2 --error-rates cx=1%", "The names are gate, readout"),
        ("estimate random:2 --error-rates gate=1% --backend aer", "not allowed with --backend"),
        ("compare random:2 --line --backend aer", "not allowed with --backend"),
        ("estimate random:2 --prices job=5,shot=1 --max-cost 4", "--max-cost 4 is too small"),
    ],
)
def test_mistakes_get_a_message(command, line, message):
    Path("broken.txt").write_text("XX 1\nXYZ 2\n")
    Path("constant.txt").write_text("II 1\n")
    assert message in command.error(line)


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        ("compare order.txt --reference-state 00", "plot.png", b"\x89PNG"),
        ("estimate random:2", "plot.PDF", b"%PDF"),
        ("families 2", "plot.svg", b"<?xml"),
        ("families 4", "plot.png", b"\x89PNG"),
    ],
)
def test_plots(command, line, name, start):
    pytest.importorskip("matplotlib")
    assert command.json(f"{line} --plot {name}")["num_qubits"]
    assert Path(name).read_bytes().startswith(start)
    assert "warning" not in command.stderr


def test_a_plot_is_checked_first_and_not_written_on_failure(command):
    pytest.importorskip("matplotlib")
    assert ".png, .svg or .pdf" in command.error("compare missing.txt --plot plot.doc")
    assert ".png, .svg or .pdf" in command.error("compare missing.txt --plot plot")
    assert "cannot be written" in command.error("compare missing.txt --plot nowhere/plot.png")
    Path("old.png").write_text("kept")
    for name in ("old.png", "new.png"):
        assert "no file" in command.error(f"compare missing.txt --plot {name}")
    assert Path("old.png").read_text() == "kept"
    assert not Path("new.png").exists()


def test_without_matplotlib(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in command.error("compare missing.txt --plot plot.png")


@posix
def test_a_closed_pipe_ends_the_process_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROCESS, "families", "8"], **pipes) as process:
        assert process.stdout.readline().startswith(b"257 families")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@posix
def test_a_terminal_shows_progress_until_it_is_interrupted(tmp_path):
    # Opening a named pipe that nobody writes to waits for as long as the test needs.
    os.mkfifo(tmp_path / "slow")
    screen, terminal = os.openpty()
    process = subprocess.Popen(
        [*PROCESS, "compare", tmp_path / "slow", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    try:
        while b"Reading the operator" not in shown:
            shown += os.read(screen, 1024)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 1024)
        assert process.communicate(timeout=60)[0] == b""
    finally:
        process.kill()
        os.close(screen)
    assert process.returncode == 130
    assert b"Traceback" not in shown
    assert b" \rdense-grouping: interrupted" in shown


@posix
@pytest.mark.parametrize("owns_process", [False, True])
def test_only_the_command_itself_hands_ctrl_c_to_the_system(owns_process):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Console(sys.stderr, owns_process).killable():
            assert (signal.getsignal(signal.SIGINT) == signal.SIG_DFL) == owns_process
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@posix
def test_ctrl_c_while_qiskit_is_imported(tmp_path):
    (tmp_path / "qiskit.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    process = subprocess.run(
        [*PROCESS, "families", "2"],
        capture_output=True,
        env={**os.environ, "PYTHONPATH": paths},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (process.returncode, process.stderr) == (130, b"dense-grouping: interrupted\n")


def test_a_terminal_shows_a_row_before_the_next_is_made(command, monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if text.startswith("qubit_wise"):
                shown.set()
            return super().write(text)

    def cost(self, name, real=Comparison.cost):
        assert name == "qubit_wise" or shown.wait(60)
        return real(self, name)

    monkeypatch.setattr(Comparison, "cost", cost)
    monkeypatch.setattr("qiskit_dense_grouping.cli.console.DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal := Terminal())
        assert command.json("compare bell.txt")["answer"]
    assert terminal.getvalue().endswith("A\x1b[J")  # The draft makes way for the result.
