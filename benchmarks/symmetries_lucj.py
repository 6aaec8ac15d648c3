"""H4 in an LUCJ circuit on a noisy fake device, beside Runtime's own estimator in local mode.

    python benchmarks/symmetries_lucj.py

It needs PySCF and ffsim. The device is a line of eight qubits of FakeFez, with their stated errors
as depolarizing noise and symmetric misreadings. Twirls do not change such noise, and each takes
long to simulate, so both estimators are held to few of them.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import ffsim
import numpy as np
from pyscf import cc, gto, scf
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import InstructionProperties, Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeFez
from report import Row, print_table
from scipy.optimize import minimize
from symmetries import projected_energy

from qiskit_dense_grouping import DenseEstimator, Prices

SHOTS, ORBITALS, ELECTRONS = 1_000_000, 4, (2, 2)
WIDTH = 2 * ORBITALS
# IBM's rule of thumb, in seconds. The price of a circuit only keeps twirls few, and is not billed.
PRICES = Prices(per_job=2, per_circuit=1, per_shot=0.00035)
RANDOMIZATIONS = 4
SPIN_PARITIES = {"IIIIZZZZ": 1, "ZZZZIIII": 1}

# Runtime runs a copy of the simulator, so the count is kept outside it.
executed = Counter[str]()


class CountingSimulator(AerSimulator):
    """Counts the circuits and shots that reach it, whichever estimator sends them."""

    def run(self, circuits: Any, parameter_binds: Any = None, **options: Any) -> Any:
        count = 1 if isinstance(circuits, QuantumCircuit) else len(circuits)
        if parameter_binds:
            count = sum(max(map(len, binds.values()), default=1) for binds in parameter_binds)
        executed.update(circuits=count, shots=count * options["shots"])
        return super().run(circuits, parameter_binds, **options)


def hydrogen_chain() -> tuple[QuantumCircuit, SparsePauliOp]:
    """Return one layer of LUCJ, optimised from CCSD, and the Hamiltonian. Bonds are 1 angstrom."""
    atoms = [("H", (0, 0, place)) for place in range(ORBITALS)]
    hartree_fock = scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run()
    hamiltonian = ffsim.MolecularData.from_scf(hartree_fock).hamiltonian
    operator = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(hamiltonian))
    amplitudes = cc.CCSD(hartree_fock).run()
    # Neighbours of one spin interact, and the two spins where their halves of the line meet.
    pairs = (list(pairwise(range(ORBITALS))), [(0, 0)])
    layer = ffsim.UCJOpSpinBalanced.from_t_amplitudes(
        amplitudes.t2, t1=amplitudes.t1, n_reps=1, interaction_pairs=pairs
    )
    shape = {"norb": ORBITALS, "n_reps": 1, "with_final_orbital_rotation": True}
    layer_at = partial(ffsim.UCJOpSpinBalanced.from_parameters, interaction_pairs=pairs, **shape)
    matrix = ffsim.linear_operator(hamiltonian, ORBITALS, ELECTRONS)
    start = ffsim.hartree_fock_state(ORBITALS, ELECTRONS)
    matrix = matrix @ np.eye(len(start), dtype=complex)

    def energy(angles: np.ndarray) -> float:
        state = ffsim.apply_unitary(start, layer_at(angles), ORBITALS, ELECTRONS)
        return float(np.vdot(state, matrix @ state).real)

    angles = layer.to_parameters(interaction_pairs=pairs)
    layer = layer_at(minimize(energy, angles, options={"maxiter": 50}).x)
    circuit = QuantumCircuit(WIDTH)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(ORBITALS, ELECTRONS), range(WIDTH))
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(layer), range(WIDTH))
    return circuit, SparsePauliOp(operator.paulis, operator.coeffs.real).simplify(1e-8)


def best_line(target: Target) -> list[int]:
    """Return the path of qubits with the least sum of gate and readout errors."""
    graph, paths = target.build_coupling_map().graph, [[q] for q in range(target.num_qubits)]
    for _ in range(WIDTH - 1):
        paths = [[*path, q] for path in paths for q in graph.neighbors(path[-1]) if q not in path]

    def errors(path: list[int]) -> float:
        gates = sum(target["cz"][pair].error for pair in pairwise(path))
        return gates + sum(target["measure"][q,].error for q in path)

    return min(sorted(paths), key=errors)


def cut_of(whole: Target, line: list[int]) -> CountingSimulator:
    """Return a simulator of some qubits of a device, with the errors that it states for them."""
    target, noise = Target(num_qubits=len(line)), NoiseModel(["rz", "sx", "x", "cz"])
    for name in ("rz", "sx", "x", "cz", "measure"):
        errors = {
            tuple(map(line.index, qubits)): stated.error
            for qubits, stated in whole[name].items()
            if set(qubits) <= set(line)
        }
        properties = {on: InstructionProperties(error=error) for on, error in errors.items()}
        target.add_instruction(whole.operation_from_name(name), properties)
        for on, error in errors.items():
            if name == "measure":
                noise.add_readout_error(ReadoutError([[1 - error, error], [error, 1 - error]]), on)
            elif error:
                chance = error / (1 - 0.5 ** len(on))
                noise.add_quantum_error(depolarizing_error(chance, len(on)), name, on)
    return CountingSimulator(target=target, noise_model=noise, method="density_matrix")


def runtime_estimator(device: AerSimulator, level: int, bases: int, seed: int) -> EstimatorV2:
    """Return Runtime's estimator with about ``SHOTS`` over all its bases and noise factors."""
    estimator = EstimatorV2(device)
    # ZNE has three noise factors, and TREX's calibration is one more circuit.
    shots = SHOTS // (bases * (3 if level == 2 else 1) + 1) // RANDOMIZATIONS
    options = estimator.options
    options.resilience_level, options.default_shots = level, shots * RANDOMIZATIONS
    options.twirling.num_randomizations = RANDOMIZATIONS
    options.twirling.shots_per_randomization = shots
    options.simulator.seed_simulator = seed
    return estimator


def rows(
    device: AerSimulator, pub: tuple[QuantumCircuit, SparsePauliOp], seed: int
) -> Iterator[Row]:
    circuit, operator = pub
    state = Statevector(circuit)

    def row(name: str, result: Any, jobs: int) -> Row:
        kept = result.metadata.get("kept_fraction")
        cost = PRICES.per_job * jobs + PRICES.per_shot * executed["shots"]
        # The ansatz need not keep the point group, and projecting then lowers its energy too.
        noiseless = projected_energy(operator, state, result.metadata.get("symmetries", {}))
        error = f"{1000 * (result.data.evs - noiseless):.1f} ± {1000 * result.data.stds:.1f}"
        counts = f"{jobs}, {executed['circuits']:,}, {executed['shots']:,}"
        return (
            name,
            f"{noiseless:.4f}",
            error,
            "" if kept is None else f"{kept:.0%}",
            counts,
            f"{cost:.0f}",
        )

    bases = len(operator.paulis.group_qubit_wise_commuting())
    for level in (1, 2):
        executed.clear()
        result = runtime_estimator(device, level, bases, seed).run([pub]).result()[0]
        yield row(f"Runtime's, resilience level {level}", result, 1)
    spin_parities = {
        SparsePauliOp(label).apply_layout(circuit.layout).paulis[0].to_label(): sign
        for label, sign in SPIN_PARITIES.items()
    }
    modes = {"without symmetries": None, "spin parities": spin_parities, '`"auto"`': "auto"}
    for name, symmetries in modes.items():
        executed.clear()
        options = {"total_shots": SHOTS, "prices": PRICES, "symmetries": symmetries, "seed": seed}
        job = DenseEstimator(device, **options).run([pub])
        result, spent = job.result()[0], job.spent()
        assert (spent.circuits, spent.shots) == (executed["circuits"], executed["shots"])
        yield row(f"Ours, {name}", result, spent.jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore")
    whole = FakeFez().target
    device = cut_of(whole, best_line(whole))
    circuit, operator = hydrogen_chain()
    layout = [*reversed(range(ORBITALS)), *range(ORBITALS, WIDTH)]
    manager = generate_preset_pass_manager(
        3, target=device.target, initial_layout=layout, seed_transpiler=1
    )
    manager.pre_init = ffsim.qiskit.PRE_INIT
    circuit = manager.run(circuit)
    operator = operator.apply_layout(circuit.layout)
    title = f"H4 in an LUCJ circuit of {circuit.count_ops()['cz']} CZ gates"
    header = ["Estimator", "Without noise, Ha", "Error from that, mHa", "Shots kept"]
    header += ["Jobs, circuits, shots", "Bill, seconds"]
    print_table(title, header, rows(device, (circuit, operator), seed))


if __name__ == "__main__":
    main()
