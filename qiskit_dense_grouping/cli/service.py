"""Where a command's circuits run, and what that charges."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import Target

from ..plan.devices import Device
from ..prices import Prices
from ..primitives.tariffs import default_prices
from ..transpiler.placement import placed
from .backends import find_backend
from .noisy_device import NoisyDevice
from .stated_device import QuotedDevice, UniformDevice, uniform_target

PRICE_NAMES = {
    "job": "per_job",
    "circuit": "per_circuit",
    "shot": "per_shot",
    "gate": "per_two_qubit_gate",
}
"""The names in ``--prices``, and those of :class:`Prices`."""

RATE_NAMES = ("gate", "readout")
"""The names in ``--error-rates``."""


@dataclass(frozen=True, eq=False)
class Service:
    """A device and its prices.

    Attributes:
        backend: What simulates it; ``None`` for the built-in simulation.
        target: What rotations are fitted to, if anything.
        prices: The user's, or the package's default for such a device.
        unit: That of the default prices; ``None`` for the user's.
        error_rates: Those that the user has stated.
    """

    backend: BackendV2 | None
    target: Target | None
    prices: Prices
    unit: str | None
    error_rates: dict[str, float] | None

    @classmethod
    def chosen(cls, options: Namespace, num_qubits: int) -> Service:
        """Return what the options name. A device of stated error rates gets so many qubits."""
        backend = target = rates = priced_like = None
        if options.backend is not None:
            backend, priced_like = find_backend(options.backend)
        elif options.error_rates is not None:
            rates = dict.fromkeys(RATE_NAMES, 0.0) | options.error_rates
            backend = UniformDevice(num_qubits, options.line, **rates)
            priced_like = QuotedDevice(backend.target)
        elif options.line:
            target = uniform_target(num_qubits, is_line=True)
        target = target if backend is None else backend.target
        if options.prices is None:
            return cls(backend, target, *default_prices(priced_like), rates)
        prices = Prices(**{PRICE_NAMES[name]: price for name, price in options.prices.items()})
        return cls(backend, target, prices, None, rates)

    @cached_property
    def device(self) -> Device:
        """The couplings and the error rates."""
        return Device.of(self.target)

    @property
    def needs_transpiling(self) -> bool:
        """Whether a circuit must be made of the device's own gates."""
        return isinstance(self.backend, NoisyDevice)

    @property
    def quoted_backend(self) -> BackendV2 | None:
        """What to ask for the device's own bill."""
        return QuotedDevice(self.target) if self.needs_transpiling else self.backend

    def transpiled(
        self, circuit: QuantumCircuit, operator: SparsePauliOp, measured: Sequence[int]
    ) -> tuple[QuantumCircuit, SparsePauliOp]:
        """Return a circuit in the device's gates, and the operator on the qubits where it ends.

        The ``measured`` qubits are placed where rotations can join them.
        """
        if self.device.edges is None:
            circuit = transpile(
                circuit, target=self.target, optimization_level=1, seed_transpiler=0
            )
        else:
            circuit = placed(circuit, measured, self.target)
        return circuit, operator.apply_layout(circuit.layout)

    def facts(self) -> dict[str, Any]:
        """Return its part of a report."""
        return {"prices": asdict(self.prices), "unit": self.unit, "error_rates": self.error_rates}


def check_device_options(options: Namespace) -> None:
    """Refuse two devices at once, and mitigation where there is no noise for it to measure."""
    if options.backend is not None and (options.line or options.error_rates):
        flag = "--line" if options.line else "--error-rates"
        raise ValueError(
            f"{flag} is not allowed with --backend, which has its own couplings and error rates. "
            "Leave one of them out."
        )
    for name in ("readout", "rotation"):
        is_asked = getattr(options, f"{name}_mitigation", None)
        if is_asked and options.backend is None and options.error_rates is None:
            raise ValueError(
                f"--{name}-mitigation needs a noisy --backend, such as oslo, or --error-rates. "
                "Without one there is no noise to correct."
            )


def service_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines that say which error rates and prices a report goes by."""
    rows = []
    if rates := report["error_rates"]:
        gate, readout = (f"{100 * rates[name]:.4g}%" for name in RATE_NAMES)
        rows.append(("error rates", f"{gate} a two-qubit gate, {readout} a reading"))
    prices = {name: report["prices"][field] for name, field in PRICE_NAMES.items()}
    digits = 3 if report["unit"] else 10
    listed = ",".join(
        f"{name}={float(f'{price:.{digits}g}'):.10g}" for name, price in prices.items() if price
    )
    if report["unit"]:
        listed += f" in {report['unit']}, by default; --prices gives your own"
    return [*rows, ("prices", listed)]
