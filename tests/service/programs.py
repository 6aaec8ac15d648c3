"""What the stand-in does with a job's input: decode it, measure it against IBM's limits, run it."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit.primitives import PrimitiveResult, PubResult, SamplerPubResult
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import PauliLindbladMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import EstimatorV2, RuntimeDecoder, RuntimeEncoder
from qiskit_ibm_runtime.decoders.defaults import DEFAULT_DECODERS
from qiskit_ibm_runtime.executor_estimator.prepare import prepare as prepare_estimator
from qiskit_ibm_runtime.executor_sampler.prepare import prepare as prepare_sampler
from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
from qiskit_ibm_runtime.options_models.sampler import SamplerOptions
from qiskit_ibm_runtime.quantum_program.converters.converters_2_0 import passthrough_data_to_2_0
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

# Control-system instructions for each gate, and for the initialisation that starts each circuit.
COSTS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "cx": 5, "cz": 5, "ecr": 5, "measure": 10}
COSTS |= {"reset": 17, "barrier": 0}
INIT_COST = 50


@dataclass(frozen=True)
class Limits:
    """IBM's limits on a job, from its guides "Job limits" and "Maximum execution time".

    The guides leave open whether each parameter set and randomization counts towards the
    instructions. Here it does. The size is the smaller of the two that IBM has published.
    """

    executions: int = 10_000_000
    instructions_per_qubit: int = 26_800_000
    two_qubit_gates_per_circuit: int = 5_000_000
    payload_bytes: int = 50_000_000


class Program:
    """One job's circuits. A server-side primitive's are made by Runtime's client-side code."""

    def __init__(self, name, payload, device):
        self.name, self.payload, self.device = name, payload, device

    @cached_property
    def inputs(self):
        return json.loads(self.payload, cls=RuntimeDecoder)

    @cached_property
    def pubs(self):
        return [tuple(pub) for pub in self.inputs["pubs"]]

    @cached_property
    def layers(self):
        """The distinct two-qubit layers that a server-side estimator would have to learn."""
        return self._estimator().find_unique_layers(self.pubs)

    @cached_property
    def circuits(self):
        """Runtime's ``QuantumProgram`` of all that the device runs."""
        if self.name == "executor":
            converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[
                json.loads(self.payload)["schema_version"]
            ]
            return converter.decoder(converter.model.model_validate_json(self.payload))[0]
        if self.name == "sampler":
            options = SamplerOptions(**self._options("default_shots", "twirling"))
            program, _ = prepare_sampler(self.pubs, options, backend=self.device)
        else:
            options = self._estimator().options
            resilience = options.resilience
            if resilience.pec_mitigation or resilience.zne.amplifier == "pea":
                # Nothing is learned here: each layer is taken to be perfect.
                resilience.layer_noise_model = [
                    (
                        layer,
                        PauliLindbladMap.from_sparse_list([("Z", [0], 0.0)], len(layer.qubits)),
                    )
                    for layer in self.layers
                ]
            program, _ = prepare_estimator(self.pubs, options, backend=self.device)
        program._semantic_role = f"{self.name}_v2"
        return program

    @cached_property
    def executions(self):
        """Circuits times shots, with twirls, noise factors and calibrations."""
        return self.circuits.shots * sum(item.size() for item in self.circuits.items)

    @cached_property
    def instructions_per_qubit(self):
        """The control-system instructions of the busiest qubit."""
        costs, circuits = Counter(), 0
        for item in self.circuits.items:
            circuits += item.size()
            for name, qubits in _steps(item.circuit):
                for qubit in qubits:
                    costs[qubit] += COSTS.get(name, 5) * item.size()
        return max(costs.values(), default=0) + INIT_COST * circuits

    def objection(self, limits):
        """Return why the service's validation fails this job, or ``None``."""
        supported = self.device.target.instruction_supported
        for item in self.circuits.items:
            steps = [step for step in _steps(item.circuit) if step[0] != "barrier"]
            for name, qubits in set(steps):
                if not supported(name, qubits):
                    return f"The instruction {name} on qubits {qubits} is not supported."
            if sum(len(qubits) == 2 for _, qubits in steps) > limits.two_qubit_gates_per_circuit:
                return "A circuit has too many two-qubit gates."
        # The service cuts up the server-side estimator's jobs by itself.
        if self.name != "estimator" and self.executions > limits.executions:
            return f"{self.executions} executions exceed the limit of {limits.executions}."
        if self.instructions_per_qubit > limits.instructions_per_qubit:
            return f"{self.instructions_per_qubit} instructions on one qubit exceed the limit."
        return None

    def run(self, simulator, rng):
        """Return the body of the reply to a request for the result."""
        body = _execute(self.circuits, simulator, rng)
        if self.name == "executor":
            return body
        result = body
        for decoder in DEFAULT_DECODERS["executor"]:
            result = decoder.decode(result) if decoder.is_applicable(result) else result
        return json.dumps(self._as_the_server_reports(result), cls=RuntimeEncoder)

    def _options(self, *names):
        return {name: value for name, value in self.inputs["options"].items() if name in names}

    def _estimator(self):
        options = self._options("default_shots", "default_precision", "twirling", "resilience")
        resilience = options["resilience"] = dict(options.get("resilience", {}))
        resilience.pop("layer_noise_learning", None)
        resilience.pop("layer_noise_model", None)
        level = self.inputs.get("resilience_level", 1)
        return EstimatorV2(AerSimulator(), {**options, "resilience_level": level})

    def _as_the_server_reports(self, result):
        if self.name == "sampler":
            return PrimitiveResult([SamplerPubResult(pub.data) for pub in result], {"version": 2})
        options = result.metadata["options"]
        # Under PEA the first axis is that of the noise factors.
        pea = options["resilience"].get("zne", {}).get("amplifier") == "pea"
        count = self.circuits.items[0].shape[pea]
        metadata = {
            "shots": count * self.circuits.shots,
            "num_randomizations": count,
            "target_precision": result.metadata["target_precision"],
        }
        return PrimitiveResult(
            [PubResult(pub.data, dict(metadata)) for pub in result],
            {"twirling": options["twirling"], "resilience": options["resilience"], "version": 2},
        )


def _steps(circuit, places=None):
    """Yield each instruction's name and qubits, inside control flow too."""
    places = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for step in circuit.data:
        qubits = tuple(places[qubit] for qubit in step.qubits)
        if not step.is_control_flow():
            yield step.name, qubits
        else:
            for block in step.operation.blocks:
                yield from _steps(block, qubits)


def _execute(program, simulator, rng):
    """Run a program on Aer, with fresh random numbers for every circuit, and encode the result."""
    pubs, outputs = [], []
    for item in program.items:
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            output = broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng)
            values = output.pop("parameter_values")
        else:
            output, values = {}, item.circuit_arguments
        parameters = tuple(item.circuit.parameters)
        bindings = BindingsArray({parameters: values} if parameters else None, item.shape)
        pubs.append(SamplerPub(item.circuit, bindings, program.shots))
        outputs.append(output)
    sampler = AerSampler.from_backend(simulator, seed=int(rng.integers(1 << 31)))
    for output, pub in zip(outputs, sampler.run(pubs).result(), strict=True):
        output |= {name: bits.to_bool_array(order="little") for name, bits in pub.data.items()}
    items = [
        models.QuantumProgramResultItemModel(
            results={
                name: CompressedTensorModel.from_numpy(np.ascontiguousarray(array))
                for name, array in output.items()
            },
            metadata=models.ItemMetadataModel(),
        )
        for output in outputs
    ]
    return models.QuantumProgramResultModel(
        data=items,
        metadata=models.MetadataModel(chunk_timing=[]),
        passthrough_data=passthrough_data_to_2_0(program.passthrough_data),
        semantic_role=program._semantic_role,
    ).model_dump_json()
