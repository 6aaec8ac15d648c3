"""Run the checks of ``contract.py`` on other makers' offline simulators.

    python -m tests.other_makers --environments DIRECTORY [MAKER ...]

The makers' packages need different versions of Qiskit, so this makes an environment for each in the
directory, or reuses the one that is there. Without ``--environments`` it runs in the present one.
Only offline classes are used, and the checks are stopped if anything opens a connection.
"""

import argparse
import subprocess
import sys
import time
import venv
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = {
    "braket": "qiskit-braket-provider",
    "aqt": "qiskit-aqt-provider",
    "iqm": "iqm-client[qiskit]",
    "ddsim": "mqt.ddsim",
}


def braket():
    from qiskit_braket_provider import BraketEstimator, BraketLocalBackend, BraketSampler

    backend = BraketLocalBackend()
    yield from on_backend("BraketLocalBackend", backend)
    yield "BraketSampler", (BraketSampler(backend), backend)
    yield "BraketEstimator", (BraketEstimator(backend), backend, 0, False)


def aqt():
    from qiskit_aqt_provider._offline_sim.provider import OfflineSimulatorProvider
    from qiskit_aqt_provider._transformers import circuits_to_aqt_job
    from qiskit_aqt_provider.primitives import AQTEstimator, AQTSampler

    backend = OfflineSimulatorProvider().ideal()
    simulate = backend.run

    def run(circuits, **options):
        # The simulator takes any angle, and the serialiser for real devices does not.
        circuits_to_aqt_job(circuits if isinstance(circuits, list) else [circuits], 1)
        return simulate(circuits, **options)

    backend.run = run
    yield from on_backend("AQT's offline simulator", backend)
    yield "AQTSampler", (AQTSampler(backend=backend), backend)
    yield "AQTEstimator", (AQTEstimator(backend=backend), backend, 0, False)


def iqm():
    from iqm.qiskit_iqm.fake_backends.fake_adonis import IQMFakeAdonis
    from iqm.qiskit_iqm.fake_backends.fake_deneb import IQMFakeDeneb

    yield from on_backend("IQMFakeAdonis", IQMFakeAdonis(), 0.3)
    yield from on_backend("IQMFakeDeneb", IQMFakeDeneb(), 0.3)


def ddsim():
    from mqt.ddsim.primitives import Sampler
    from mqt.ddsim.qasm_simulator_backend import QasmSimulatorBackend

    backend = QasmSimulatorBackend()
    yield from on_backend("DDSIM's backend", backend)
    yield "DDSIM's Sampler", (Sampler(), backend)


def on_backend(name, backend, shrinkage=0.0):
    """Yield the backend itself, and Qiskit's sampler and estimator around it."""
    from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2

    yield name, (backend, backend, shrinkage)
    yield f"BackendSamplerV2 on {name}", (BackendSamplerV2(backend=backend), backend, shrinkage)
    estimator = BackendEstimatorV2(backend=backend)
    yield f"BackendEstimatorV2 on {name}", (estimator, backend, shrinkage, False)


def refuse_connections(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise RuntimeError(f"An offline simulator attempted {event}.")


def check(maker, only):
    """Print the outcome of each check on a maker's classes, and return how many failed."""
    from tests.contract import CHECKS, Subject

    package = PACKAGES[maker].partition("[")[0]
    print(f"== {package} {version(package)}, Qiskit {version('qiskit')}")
    failures = 0
    for name, arguments in globals()[maker]():
        chosen = [each for each in CHECKS if only in f"{name} {each.__name__}"]
        if not chosen:
            continue
        start, faults = time.process_time(), []
        for each in chosen:
            try:
                each(Subject(*arguments))
            except Exception as error:
                faults.append(f"    {each.__name__}: {type(error).__name__}: {error}")
        outcome = "FAILED" if faults else "passed"
        print(
            f"{name}: {outcome} in {time.process_time() - start:.0f} s",
            *faults,
            sep="\n",
            flush=True,
        )
        failures += len(faults)
    return failures


def check_in_environment(maker, directory, only):
    python = directory / "bin" / "python"
    if not python.exists():
        venv.create(directory, with_pip=True)
    install = [python, "-m", "pip", "install", "-q", PACKAGES[maker], "-e", ROOT]
    subprocess.run(install, check=True)
    command = [python, "-m", "tests.other_makers", maker, "--only", only]
    return subprocess.run(command, cwd=ROOT).returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("makers", nargs="*", help=f"any of {', '.join(PACKAGES)}; all by default")
    parser.add_argument("--environments", type=Path, help="where to keep each maker's environment")
    parser.add_argument(
        "--only", default="", help="run the classes or checks with this in the name"
    )
    arguments = parser.parse_args()
    makers = arguments.makers or list(PACKAGES)
    if unknown := set(makers) - set(PACKAGES):
        parser.error(f"unknown makers: {', '.join(sorted(unknown))}")
    if (directory := arguments.environments) is not None:
        places = {maker: directory.absolute() / f"venv-{maker}" for maker in makers}
        return max(check_in_environment(*place, arguments.only) for place in places.items())
    sys.addaudithook(refuse_connections)
    return min(sum(check(maker, arguments.only) for maker in makers), 1)


if __name__ == "__main__":
    sys.exit(main())
