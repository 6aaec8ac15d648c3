"""Running on a sampler: one measured circuit a group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..algebra.bits import Floats, Indices, Words, row_keys
from ..circuits.parameters import bindings_for
from ..estimation.tally import Estimate
from .counts import estimate_from_counts
from .runner import Runner, is_ours, values_of
from .tasks import Batch, Task


class SamplerRunner(Runner):
    """Keeps every shot, in order."""

    kind = "sampler"
    measures = True

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[SamplerPub]:
        pubs = []
        for task in tasks:
            circuit = self.circuit(task, batches[task.batch].circuit)
            bindings = bindings_for(circuit, values_of(task, batches))
            pubs.append(SamplerPub(circuit, bindings, task.shots))
        return pubs

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[dict[str, Any]]:
        found = []
        for task, pub in zip(tasks, result, strict=True):
            bits = pub.data[max(filter(is_ours, pub.data))]
            if not isinstance(bits, BitArray):
                raise ValueError(
                    "The sampler returned raw signals instead of bits. Set its measurement type "
                    "to 'classified' (level 2)."
                )
            shots = bits.array.reshape(task.num_sets, bits.num_shots, -1)
            found.append({"bytes": shots, "shots": bits.num_shots})
        return found

    @staticmethod
    def histograms(data: dict[str, Any]) -> list[tuple[Words, Floats]]:
        """Return each parameter set's distinct outcomes and their counts."""
        return [_tallied(octets)[:2] for octets in data["bytes"]]

    @staticmethod
    def estimate(task: Task, data: dict[str, Any], calibration: Any) -> Estimate:
        tallied = [_tallied(octets) for octets in data["bytes"]]
        sequences = None if task.independent else [one[2] for one in tallied]
        histograms = [one[:2] for one in tallied]
        return estimate_from_counts(task.measurement, histograms, calibration, sequences)


def _tallied(octets: Any) -> tuple[Words, Floats, Indices]:
    """Return the distinct outcomes, their counts, and each shot's outcome's number."""
    shots, size = octets.shape
    # A BitArray has bit 0 in its last byte.
    padded = np.zeros((shots, -(-size // 8) * 8), dtype=np.uint8)
    padded[:, :size] = octets[:, ::-1]
    words = padded.view("<u8")
    if size <= 2:
        keys = words[:, 0].astype(np.intp)
        counts = np.bincount(keys)
        seen = np.flatnonzero(counts)
        sequence = (np.cumsum(counts > 0) - 1)[keys]
        return seen[:, None].astype(np.uint64), counts[seen].astype(np.float64), sequence
    _, first, sequence = np.unique(row_keys(words), return_index=True, return_inverse=True)
    return words[first], np.bincount(sequence).astype(np.float64), sequence
