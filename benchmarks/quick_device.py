"""A noisy device that runs Clifford gates on a prepared state, at millions of shots a second.

Each measured bit is carried back through the circuit, to the Pauli string that it reads on the
state. Those strings give the ideal outcomes, and an error flips the bits whose strings anticommute
with it where it strikes. tests/test_quick_device.py checks this against Aer.

One-qubit gates take no time, and all qubits are read together at the end. Two-qubit gates run in
layers, and every gate runs as late as the later gates and barriers allow. So a qubit that has to
wait does so, and dephases, *before* its next one-qubit gates.
"""

from __future__ import annotations

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit.transpiler import InstructionProperties, Target

Floats = NDArray[np.float64]
Masks = NDArray[np.int64]
"""Integers whose bit k stands for classical bit k: outcomes, or the bits that an error flips."""
Pair = tuple[int, int]

PAIR_PAULIS = tuple(high + low for high in "IXZY" for low in "IXZY")[1:]
"""A coupler's 15 errors. As in Qiskit's labels, the right letter is on the lower qubit."""

MAX_EXACT_BITS = 22
"""Exact values take a table of all outcomes of the bits concerned, so these are limited."""

_MAX_CLBITS = 63
_CACHED_OUTCOMES = 1 << 23
_PULSES = frozenset({"sx", "x", "y", "h"})
_QUARTER_TURNS = ("id", "s", "z", "sdg")


@dataclass(frozen=True)
class Noise:
    """A device's errors. A gate's is its average infidelity, which is what a ``Target`` states.

    Attributes:
        couplers: The error of a two-qubit gate on each pair, with the lower qubit first.
        one_qubit: For each qubit, the depolarizing error of ``sx``, ``x``, ``y`` and ``h``.
        idle: For each qubit, the chance of a Z error in a layer of two-qubit gates on others.
        readout: For each qubit, the chances to misread 0 and to misread 1.
        pauli_shares: How a coupler's error divides among :data:`PAIR_PAULIS`, which strike
            independently after the gate. A coupler that is left out depolarizes. With unequal
            shares, the infidelity equals the coupler's error to first order.
    """

    couplers: Mapping[Pair, float]
    one_qubit: Sequence[float]
    idle: Sequence[float]
    readout: Sequence[tuple[float, float]]
    pauli_shares: Mapping[Pair, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not len(self.one_qubit) == len(self.idle) == self.num_qubits:
            raise ValueError("one_qubit, idle and readout each need one entry for every qubit.")
        for low, high in self.couplers:
            if not 0 <= low < high < self.num_qubits:
                raise ValueError(f"Coupler {low, high} is not two of the qubits, the lower first.")
        for pair, shares in self.pauli_shares.items():
            if pair not in self.couplers or len(shares) != 15 or min(shares) < 0 or not any(shares):
                raise ValueError(f"pauli_shares needs a coupler and 15 weights, unlike at {pair}.")
        for error in (
            *self.couplers.values(),
            *self.one_qubit,
            *self.idle,
            *np.ravel(self.readout),
        ):
            if not 0 <= error < 0.5:
                raise ValueError(f"An error must be at least 0 and below 0.5, but one is {error}.")

    @property
    def num_qubits(self) -> int:
        return len(self.readout)

    def scaled(self, gates: float, readout: float) -> Noise:
        """Return this noise times a factor for gates and idling, and another for the readout."""
        return replace(
            self,
            couplers={pair: gates * error for pair, error in self.couplers.items()},
            one_qubit=[gates * error for error in self.one_qubit],
            idle=[gates * error for error in self.idle],
            readout=[(readout * zero, readout * one) for zero, one in self.readout],
        )

    # A rate is how often a Pauli strikes on average, in a Poisson process. It shrinks the strings
    # that anticommute with it by exp(-2 rate).

    @cached_property
    def _coupler_rates(self) -> dict[Pair, Floats]:
        rates = {}
        for pair, error in self.couplers.items():
            shares = np.array(self.pauli_shares.get(pair, [1] * 15), dtype=float)
            rates[pair] = -15 / 16 * math.log1p(-4 / 3 * error) * shares / shares.sum()
        return rates

    @cached_property
    def _pulse_rates(self) -> Floats:
        return -np.log1p(-2 * np.array(self.one_qubit)) / 4

    @cached_property
    def _idle_rates(self) -> Floats:
        return -np.log1p(-2 * np.array(self.idle)) / 2


@dataclass(frozen=True)
class Sent:
    """What a device has run. ``two_qubit_gates`` counts each gate once in every shot."""

    jobs: int = 0
    circuits: int = 0
    shots: int = 0
    two_qubit_gates: int = 0


class QuickDevice(BackendV2):
    """A backend for an optional :meth:`prepare`, then Clifford gates, then measurements.

    Like a real device it has no option ``seed_simulator``, and ignores one that it is given.

    Args:
        noise: The real errors.
        stated: The errors that the target states; by default the real ones. A target has no place
            for idle errors, Pauli shares or the readout's asymmetry.
        seed: Seeds :attr:`rng`.
        before_job: Is called with the device before each job, for example to let it drift.
        max_circuits: The most circuits that a job may have.
        description: A line for a benchmark's table.

    Attributes:
        noise: The real errors as they are now.
        rng: Draws the shots. With ``None``, counts are exactly the expected ones.
        sent: All that has been run. Assign ``Sent()`` to count afresh.
    """

    def __init__(
        self,
        noise: Noise,
        stated: Noise | None = None,
        *,
        seed: int | Sequence[int] = 0,
        before_job: Callable[[QuickDevice], None] | None = None,
        max_circuits: int | None = None,
        description: str = "",
    ) -> None:
        super().__init__(name="quick_device", description=description, backend_version="1")
        stated = stated or noise
        if (stated.num_qubits, set(stated.couplers)) != (noise.num_qubits, set(noise.couplers)):
            raise ValueError("The stated and the real noise need the same qubits and couplers.")
        self.noise, self.before_job, self.sent = noise, before_job, Sent()
        self.rng: np.random.Generator | None = np.random.default_rng(seed)
        self._max_circuits, self._last_job = max_circuits, 0
        self._states: dict[str, _State] = {}
        self._ideals: dict[Any, _Ideal] = {}
        self._cached_outcomes = 0
        self._target = Target(num_qubits=noise.num_qubits)
        properties = _properties(stated)
        for gate in (RZGate(Parameter("angle")), SXGate(), XGate(), CZGate(), Measure()):
            if properties[gate.name]:
                self._target.add_instruction(gate, properties[gate.name])

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> int | None:
        return self._max_circuits

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, memory=False)

    def drift(self, factor: float, *, gates: bool = True, readout: bool = True) -> None:
        """Multiply the real errors, and leave the target as it is. Idling goes with the gates."""
        self.noise = self.noise.scaled(factor if gates else 1, factor if readout else 1)

    def recalibrate(self) -> None:
        """Make the target state the real errors as they are now."""
        for name, properties in _properties(self.noise).items():
            for qubits, stated in properties.items():
                self._target.update_instruction_properties(name, qubits, stated)

    def timed(self) -> list[float]:
        """Return a list that from now on gets the CPU time at the start and end of each job."""
        times: list[float] = []

        def run(*arguments: Any, **options: Any) -> Any:
            times.append(time.process_time())
            job = QuickDevice.run(self, *arguments, **options)
            times.append(time.process_time())
            return job

        self.run = run
        return times

    def prepare(
        self,
        statevector: ArrayLike | Statevector,
        qubits: Iterable[int] | None = None,
        depolarizing: float = 0.0,
        angles: Iterable[float] = (),
    ) -> QuantumCircuit:
        """Return a circuit as wide as the device, whose one opaque gate prepares a state.

        Args:
            statevector: The amplitudes.
            qubits: Where the state goes; by default on the first qubits.
            depolarizing: The chance that each of these is then replaced by a mixed qubit, as in
                Aer's ``depolarizing_error``. It does not drift.
            angles: Those of an ansatz that makes this state. Its gate then has one name for all of
                them, so that an estimator can tell how near two states are.
        """
        amplitudes = np.array(statevector, dtype=complex)
        qubits = list(range(amplitudes.size.bit_length() - 1) if qubits is None else qubits)
        if amplitudes.shape != (1 << len(qubits),) or abs(np.linalg.norm(amplitudes) - 1) > 1e-6:
            raise ValueError(f"{len(qubits)} qubits take {1 << len(qubits)} amplitudes of norm 1.")
        if not 0 <= depolarizing < 1:
            raise ValueError(f"depolarizing must be at least 0 and below 1, not {depolarizing}.")
        content = np.append(amplitudes, depolarizing).tobytes()
        name = f"state_{hashlib.sha256(content).hexdigest()[:16]}"
        values = [float(angle) for angle in angles]
        gate = Gate("ansatz" if values else name, len(qubits), values)
        state = _State(name, amplitudes / np.linalg.norm(amplitudes), depolarizing)
        self._states[_state_key(gate)] = state
        circuit = QuantumCircuit(self.num_qubits)
        circuit.append(gate, qubits)
        return circuit

    def value(self, prepared: QuantumCircuit, observable: SparsePauliOp) -> float:
        """Return an observable's exact value in the noisy state of a :meth:`prepare` circuit."""
        if len(prepared.data) != 1 or _state_key(prepared.data[0]) not in self._states:
            raise ValueError("value() takes a circuit just as this device's prepare() returned it.")
        state = self._states[_state_key(prepared.data[0])]
        qubits = [prepared.find_bit(qubit).index for qubit in prepared.data[0].qubits]
        paulis = observable.apply_layout(None, prepared.num_qubits).paulis
        x, z = paulis.x[:, qubits], paulis.z[:, qubits]
        others_are_diagonal = paulis.x.sum(axis=1) == x.sum(axis=1)
        factors = others_are_diagonal * (1 - state.depolarizing) ** (x | z).sum(axis=1)
        shrunk = SparsePauliOp(PauliList.from_symplectic(z, x), factors * observable.coeffs)
        return float(Statevector(state.amplitudes).expectation_value(shrunk).real)

    def chances(self, circuit: QuantumCircuit) -> Floats:
        """Return the exact chance of each outcome of a circuit's classical bits."""
        return self._chances(self._trace(circuit), range(circuit.num_clbits))

    def z_values(self, circuit: QuantumCircuit, strings: Iterable[int]) -> Floats:
        """Return the exact means of Z strings, each given as a mask of classical bits.

        All noise is included. The circuit may be wide, if no string has over ``MAX_EXACT_BITS``.
        """
        trace, masks = self._trace(circuit), [int(string) for string in strings]
        if any(mask >> circuit.num_clbits for mask in masks):
            raise ValueError(f"A string is not a mask of {circuit.num_clbits} classical bits.")
        if circuit.num_clbits <= 16:
            return _walsh(self._chances(trace, range(circuit.num_clbits)))[masks]
        supports = [[k for k in range(circuit.num_clbits) if mask >> k & 1] for mask in masks]
        return np.array([_walsh(self._chances(trace, bits))[-1] for bits in supports])

    def run(self, run_input: QuantumCircuit | Iterable[QuantumCircuit], **options: Any) -> JobV1:
        """Run circuits at once, with the options ``shots`` and ``memory``."""
        circuits = [run_input] if isinstance(run_input, QuantumCircuit) else list(run_input)
        shots = options.get("shots", self.options.shots)
        memory = options.get("memory", self.options.memory)
        if not isinstance(shots, int | np.integer) or shots < 1:
            raise ValueError(f"shots must be a positive integer, not {shots!r}.")
        if len(circuits) > (self.max_circuits or math.inf):
            raise ValueError(f"A job takes {self.max_circuits} circuits, not {len(circuits)}.")
        if memory and self.rng is None:
            raise ValueError("With rng=None there are no single shots, so memory must be off.")
        traces = [self._trace(circuit) for circuit in circuits]
        if self.before_job is not None:
            self.before_job(self)
        results = [
            ExperimentResult(shots, True, self._data(trace, shots, memory), header=_header(circuit))
            for circuit, trace in zip(circuits, traces, strict=True)
        ]
        self.sent = Sent(
            self.sent.jobs + 1,
            self.sent.circuits + len(circuits),
            self.sent.shots + int(shots) * len(circuits),
            self.sent.two_qubit_gates + int(shots) * sum(len(trace.pairs) for trace in traces),
        )
        self._last_job += 1
        return _FinishedJob(self, f"quick-{self._last_job}", results)

    def _trace(self, circuit: QuantumCircuit) -> _Trace:
        if circuit.num_qubits > self.num_qubits or circuit.num_clbits > _MAX_CLBITS:
            raise ValueError(
                f"The device has {self.num_qubits} qubits and {_MAX_CLBITS} classical bits, and "
                f"the circuit {circuit.num_qubits} and {circuit.num_clbits}."
            )
        trace = _Trace(circuit, self._states)
        for pair in trace.pairs:
            if pair not in self.noise.couplers:
                raise ValueError(f"The device has no coupler for a gate on qubits {pair}.")
        return trace

    def _ideal(self, trace: _Trace) -> _Ideal:
        # Twirled copies read the same strings but for their signs, so they share an entry.
        key = (trace.state.name, trace.prepared, *trace.x, *trace.z)
        if (ideal := self._ideals.get(key)) is None:
            if self._cached_outcomes > _CACHED_OUTCOMES:
                self._ideals, self._cached_outcomes = {}, 0
            ideal = self._ideals[key] = _ideal_outcomes(trace)
            self._cached_outcomes += 100 + len(ideal.outcomes)  # An entry's own size counts too.
        return ideal

    def _data(self, trace: _Trace, shots: int, memory: bool) -> ExperimentResultData:
        single_shots = None
        # With many more shots than outcomes, it is quicker to draw the counts themselves.
        if self.rng is None or (not memory and shots > max(1000, 4 << trace.num_clbits)):
            chances = self._chances(trace, range(trace.num_clbits))
            counts = shots * chances if self.rng is None else self.rng.multinomial(shots, chances)
            outcomes, counts = np.flatnonzero(counts), counts[counts > 0]
        else:
            drawn = self._draw(trace, shots, self.rng)
            outcomes, counts = np.unique(drawn, return_counts=True)
            single_shots = list(map(hex, drawn.tolist())) if memory else None
        table = dict(zip(map(hex, outcomes.tolist()), counts.tolist(), strict=True))
        return ExperimentResultData(counts=table, memory=single_shots)

    def _draw(self, trace: _Trace, shots: int, rng: np.random.Generator) -> Masks:
        ideal = self._ideal(trace)
        outcomes = rng.choice(ideal.outcomes, shots, p=ideal.chances) ^ trace.signs
        for flipped in ideal.coin_flips:
            outcomes ^= flipped * rng.integers(2, size=shots)
        flips, rates = trace.errors(self.noise)
        strikes = np.repeat(flips, rng.poisson(shots * rates))
        np.bitwise_xor.at(outcomes, rng.integers(shots, size=len(strikes)), strikes)
        for bit, qubit in trace.measured.items():
            zero, one = self.noise.readout[qubit]
            misread = rng.random(shots) < np.where(outcomes & (1 << bit), one, zero)
            outcomes[misread] ^= 1 << bit
        return outcomes

    def _chances(self, trace: _Trace, bits: Sequence[int]) -> Floats:
        """Return the chance of each outcome of some of the classical bits."""
        if len(bits) > MAX_EXACT_BITS:
            raise ValueError(f"Exact values take up to {MAX_EXACT_BITS} bits, not {len(bits)}.")
        size, places = 1 << len(bits), np.arange(len(bits))

        def spectrum(masks: Masks, weights: Floats) -> Floats:
            on_bits = (masks[:, None] >> np.array(bits, dtype=np.int64) & 1) @ (1 << places)
            return _walsh(np.bincount(on_bits, weights, size))

        ideal, (flips, rates) = self._ideal(trace), trace.errors(self.noise)
        values = spectrum(ideal.outcomes ^ trace.signs, ideal.chances)
        values *= np.exp(spectrum(flips, rates) - rates.sum())
        if coins := len(ideal.coin_flips):
            # A string averages to zero unless every coin leaves it as it is.
            values *= spectrum(np.array(ideal.coin_flips), np.ones(coins)) == coins
        chances = _walsh(values) / size
        for place, bit in enumerate(bits):
            if bit in trace.measured:
                zero, one = self.noise.readout[trace.measured[bit]]
                halves = chances.reshape(-1, 2, 1 << place)
                moved = zero * halves[:, 0] - one * halves[:, 1]
                halves[:, 0] -= moved
                halves[:, 1] += moved
        chances = np.maximum(chances, 0)
        return chances / chances.sum()


class _FinishedJob(JobV1):
    def __init__(self, device: QuickDevice, job_id: str, results: list[ExperimentResult]) -> None:
        super().__init__(device, job_id)
        self._result = Result(
            backend_name=device.name,
            backend_version=device.backend_version,
            job_id=job_id,
            success=True,
            results=results,
        )

    def submit(self) -> None:
        """Do nothing, since the job has run."""

    def result(self) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE


def _header(circuit: QuantumCircuit) -> dict[str, Any]:
    sizes = [[register.name, register.size] for register in circuit.cregs]
    return {"name": circuit.name, "memory_slots": circuit.num_clbits, "creg_sizes": sizes}


def _properties(noise: Noise) -> dict[str, dict[tuple[int, ...], InstructionProperties]]:
    pulses = {(qubit,): error for qubit, error in enumerate(noise.one_qubit)}
    errors = {
        "rz": dict.fromkeys(pulses, 0.0),
        "sx": pulses,
        "x": pulses,
        "cz": {way: error for pair, error in noise.couplers.items() for way in (pair, pair[::-1])},
        "measure": {(qubit,): sum(both) / 2 for qubit, both in enumerate(noise.readout)},
    }
    return {
        name: {qubits: InstructionProperties(error=float(error)) for qubits, error in table.items()}
        for name, table in errors.items()
    }


@dataclass(frozen=True)
class _State:
    name: str
    amplitudes: NDArray[np.complex128]
    depolarizing: float


def _state_key(gate: Any) -> str:
    return f"ansatz {gate.params}" if gate.name == "ansatz" else gate.name


_NO_STATE = _State("", np.ones(1, dtype=complex), 0.0)


class _Trace:
    """A circuit's classical bits, carried back to its start as Pauli strings.

    Attributes:
        x, z: For each qubit, the bits whose strings have X or Y there, and Z or Y. So a Z error
            on a qubit flips the bits in its ``x``, and an X error those in its ``z``.
        signs: The bits whose strings have a minus sign.
        measured: The qubit that each classical bit reads.
        state, prepared: The prepared state, and its qubits.
        pairs: The couplers of the two-qubit gates.
    """

    def __init__(self, circuit: QuantumCircuit, states: Mapping[str, _State]) -> None:
        width, self.num_clbits = circuit.num_qubits, circuit.num_clbits
        self.x, self.z, self.signs = [0] * width, [0] * width, 0
        self.measured: dict[int, int] = {}
        self.state, self.prepared = _NO_STATE, ()
        self.pairs: list[Pair] = []
        self._pair_flips: list[tuple[int, int, int, int]] = []
        self._pulses: list[tuple[int, int, int]] = []
        self._waits: list[tuple[int, int, int]] = []
        self._layers = [0] * width
        index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
        used_later: set[int] = set()
        for step in reversed(circuit.data):
            name, qubits = step.name, [index[qubit] for qubit in step.qubits]
            if name == "barrier":
                self._align(qubits)
                continue
            if self.prepared:
                raise ValueError(f"The state must be prepared first, but {name!r} comes before.")
            if name == "rz":
                self._one_qubit_gate(_phase_gate(step.params[0]), qubits[0])
            elif name in _PULSES or name in _QUARTER_TURNS:
                self._one_qubit_gate(name, qubits[0])
            elif name in ("cz", "cx"):
                self._two_qubit_gate(name, *qubits)
            elif name == "measure":
                bit = circuit.find_bit(step.clbits[0]).index
                if qubits[0] in used_later or bit in self.measured:
                    raise ValueError(f"The measurement of qubit {qubits[0]} is not final.")
                self.measured[bit], self.z[qubits[0]] = qubits[0], 1 << bit
            elif _state_key(step) in states:
                self.state, self.prepared = states[_state_key(step)], tuple(qubits)
            else:
                raise ValueError(
                    f"The device cannot run {name!r}. It takes a state from its own prepare(), "
                    "Clifford gates and final measurements."
                )
            used_later.update(qubits)
        self._align(range(width))

    def _one_qubit_gate(self, name: str, qubit: int) -> None:
        x, z = self.x[qubit], self.z[qubit]
        if name in _PULSES:
            self._pulses.append((qubit, x, z))
        match name:
            case "s":
                negated, z = x & ~z, z ^ x
            case "sx":
                negated, x = x & z, x ^ z
            case "sdg":
                negated, z = x & z, z ^ x
            case "z":
                negated = x
            case "x":
                negated = z
            case "y":
                negated = x ^ z
            case "h":
                negated, x, z = x & z, z, x
            case _:
                negated = 0
        self.x[qubit], self.z[qubit] = x, z
        self.signs ^= negated

    def _two_qubit_gate(self, name: str, a: int, b: int) -> None:
        x, z, low, high = self.x, self.z, min(a, b), max(a, b)
        self._align((a, b))
        self._layers[a] = self._layers[b] = self._layers[a] + 1
        self.pairs.append((low, high))
        self._pair_flips.append((z[low], x[low], z[high], x[high]))
        if name == "cz":
            self.signs ^= x[a] & x[b] & (z[a] ^ z[b])
            z[a], z[b] = z[a] ^ x[b], z[b] ^ x[a]
        else:
            self.signs ^= x[a] & z[b] & ~(x[b] ^ z[a])
            z[a], x[b] = z[a] ^ z[b], x[b] ^ x[a]

    def _align(self, qubits: Sequence[int]) -> None:
        """Let qubits wait here, until each is as many layers from the end as the furthest."""
        layers = self._layers
        most = max([layers[qubit] for qubit in qubits], default=0)
        for qubit in qubits:
            if layers[qubit] < most:
                self._waits.append((qubit, self.x[qubit], most - layers[qubit]))
                layers[qubit] = most

    def errors(self, noise: Noise) -> tuple[Masks, Floats]:
        """Return the bits that each Pauli error flips, and its rate."""
        x_low, z_low, x_high, z_high = _columns(self._pair_flips, 4)
        low, high = _pauli_flips(x_low, z_low), _pauli_flips(x_high, z_high)
        flips = [(high[:, :, None] ^ low[:, None, :]).reshape(-1, 16)[:, 1:].ravel()]
        rates = [noise._coupler_rates[pair] for pair in self.pairs]

        starts = [(qubit, self.x[qubit], self.z[qubit]) for qubit in self.prepared]
        qubits, x, z = _columns(starts + self._pulses, 3)
        depolarizing = noise._pulse_rates[qubits]
        depolarizing[: len(starts)] = -math.log1p(-self.state.depolarizing) / 4
        flips.append(_pauli_flips(z, x)[:, 1:].ravel())
        rates.append(np.repeat(depolarizing, 3))

        qubits, x, layers = _columns(self._waits, 3)
        flips.append(x)
        rates.append(layers * noise._idle_rates[qubits])
        return np.concatenate(flips), np.concatenate(rates)


def _phase_gate(angle: Any) -> str:
    if isinstance(angle, int | float):
        turns = angle / (math.pi / 2)
        if abs(turns - round(turns)) < 1e-8:
            return _QUARTER_TURNS[round(turns) % 4]
    raise ValueError(f"The device runs rz only at multiples of pi/2, not at {angle}.")


def _columns(rows: Sequence[tuple[int, ...]], count: int) -> Masks:
    return np.array(rows, dtype=np.int64).reshape(-1, count).T


def _pauli_flips(by_x: Masks, by_z: Masks) -> Masks:
    """Return in four columns the bits that I, X, Z and Y flip."""
    return np.array([0 * by_x, by_x, by_z, by_x ^ by_z]).T


@dataclass(frozen=True)
class _Ideal:
    """Outcomes without noise or signs: one of ``outcomes``, and each coin flip half of the time."""

    outcomes: Masks
    chances: Floats
    coin_flips: list[int]


@dataclass
class _String:
    """The operator i^phase X^x Z^z, and the classical bits of whose strings it is a factor."""

    x: int
    z: int
    phase: int
    bits: int


def _ideal_outcomes(trace: _Trace) -> _Ideal:
    """Measure a circuit's strings on its state, in which unprepared qubits are 0.

    The strings are multiplied together until each is diagonal, or has a pivot: a qubit that it
    alone flips. One with an unprepared pivot is a fair coin. Otherwise an eigenvector is known from
    its amplitudes with the pivot at 0, so both eigenspaces fit in one vector, in which the pivot
    then holds the outcome.
    """
    # With the prepared qubits numbered first, a pivot is an unprepared qubit whenever it can be.
    order = [*trace.prepared, *(q for q in range(len(trace.x)) if q not in trace.prepared)]
    strings = []
    for bit in trace.measured:
        x = sum((trace.x[qubit] >> bit & 1) << place for place, qubit in enumerate(order))
        z = sum((trace.z[qubit] >> bit & 1) << place for place, qubit in enumerate(order))
        strings.append(_String(x, z, (x & z).bit_count(), 1 << bit))
    for string in strings:
        for other in strings:
            if other is not string and other.x & _highest_bit(string.x):
                other.phase += string.phase + 2 * (other.z & string.x).bit_count()
                other.x, other.z = other.x ^ string.x, other.z ^ string.z
                string.bits ^= other.bits

    amplitudes, size = trace.state.amplitudes.copy(), len(trace.state.amplitudes)
    basis, outcomes = np.arange(size), np.zeros(size, dtype=np.int64)
    unread = size - 1  # The qubits that hold no outcome.
    for string in [string for string in strings if 0 < string.x < size]:
        pivot = _highest_bit(string.x)
        sources = basis.reshape(-1, 2, pivot)[:, 0] ^ string.x
        phase = (1, 1j, -1, -1j)[string.phase % 4]
        images = amplitudes[sources]
        images *= np.where(_parities(sources & (string.z & unread)), -phase, phase)
        halves = amplitudes.reshape(-1, 2, pivot)
        halves[:, 1] = halves[:, 0] - images
        halves[:, 0] += images
        outcomes.reshape(-1, 2, pivot)[:, 1] ^= string.bits
        unread ^= pivot
    for string in strings:
        if not string.x:
            negative = _parities(basis & (string.z & unread)) != (string.phase % 4 == 2)
            outcomes ^= string.bits * negative
    chances = np.abs(amplitudes) ** 2
    coin_flips = [string.bits for string in strings if string.x >= size]
    return _Ideal(outcomes[chances > 0], chances[chances > 0] / chances.sum(), coin_flips)


def _highest_bit(mask: int) -> int:
    return (1 << mask.bit_length()) >> 1


def _parities(masks: Masks) -> NDArray[np.uint8]:
    return np.bitwise_count(masks) & 1


_SIGNS = 1.0 - 2 * _parities(np.arange(64)[:, None] & np.arange(64))


def _walsh(table: Floats) -> Floats:
    """Return for each mask the sum of a table, negated where the index has odd parity on it."""
    remaining = len(table)
    while remaining > 1:
        # Transform the lowest six bits of the index, and move them to the top.
        step = min(remaining, len(_SIGNS))
        table = (_SIGNS[:step, :step] @ table.reshape(-1, step).T).ravel()
        remaining //= step
    return table.astype(float, copy=False)
