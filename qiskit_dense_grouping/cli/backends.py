"""Simulators by name. Nothing here contacts a service."""

from __future__ import annotations

import difflib
import re

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from .noisy_device import NoisyDevice


def find_backend(name: str) -> tuple[BackendV2, BackendV2]:
    """Return Aer, or the fake backend called oslo, fake_oslo, FakeOslo, ibm_oslo or the like.

    First comes what simulates it, and then the original, by which its prices are known.
    """
    key = _key(name)
    if key in ("aer", "aersimulator"):
        from qiskit_aer import AerSimulator

        aer = AerSimulator()
        return aer, aer
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError as error:
        raise ImportError(
            f"Backend {name!r} is not aer, and fake backends need this package's extra 'ibm': "
            "pip install qiskit-ibm-runtime"
        ) from error
    fakes = {
        _key(label): kind
        for label, kind in vars(fake_provider).items()
        if isinstance(kind, type) and issubclass(kind, BackendV2) and label.startswith("Fake")
    }
    fakes.pop("backend", None)
    if key not in fakes:
        close = difflib.get_close_matches(key, [*fakes, "aer"], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"There is no backend {name!r}.{hint} The backends are aer and these fakes: "
            f"{', '.join(sorted(fakes))}."
        )
    fake = fakes[key]()
    return NoisyDevice(fake.name, _with_both_directions(fake.target), fake.properties()), fake


def _with_both_directions(target: Target) -> Target:
    """Let the gates of a device that mixes ``cx`` and ``ecr``, as Cairo does, run either way.

    Qiskit's transpiler fails to turn gates around there. Doing so takes only one-qubit gates, so
    the other direction gets the same error.
    """
    mixed = ("cx", "ecr")
    if not all(name in target for name in mixed):
        return target
    both = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in target.operation_names:
        operation, places = target.operation_from_name(name), dict(target[name])
        if name in mixed:
            places = {pair[::-1]: found for pair, found in places.items()} | places
        both.add_instruction(operation, None if None in places else places, name=name)
    return both


def _key(name: str) -> str:
    return re.sub(r"^(fake|ibmq?_|ibmq?-)|v2$|[^a-z0-9]", "", name.lower())
