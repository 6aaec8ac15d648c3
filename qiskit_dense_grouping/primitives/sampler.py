"""Running on a sampler: one measured circuit a group."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..algebra.bits import Floats, Indices, Words, row_keys
from ..circuits.parameters import bindings_for
from ..estimation.data import Data, Outcomes
from ..estimation.tasks import Task
from ..plan.batch import Batch
from .adapter import Adapter, is_ours, values_of
from .stacks import stacked_bindings, stacks_of, unstacked


class SamplerAdapter(Adapter):
    """Counts each circuit's outcomes."""

    kind = "sampler"

    def stack_key(self, task: Task) -> Hashable:
        # A template has more pulses than a plain rotation, but hardly more than a twirled one.
        twirled = task.setting.twirl or self.traits.twirls_gates or self.traits.twirls_readout
        shared = super().stack_key(task) if twirled else None
        return shared and (shared, task.setting.qubits)

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[SamplerPub]:
        pubs = []
        for stack in stacks_of(tasks, self.stack_key, batches):
            first = stack[0]
            start, values = batches[first.batch].circuit, values_of(first, batches)
            template = self.template(stack, start)
            if template is not None and template.parameters:
                circuit = self.circuit(first, start, template)
                bindings = stacked_bindings(circuit, start, values, template)
                pubs.append(SamplerPub(circuit, bindings, first.shots))
                continue
            for task in stack:
                circuit = self.circuit(task, start, template)
                pubs.append(SamplerPub(circuit, bindings_for(circuit, values), task.shots))
        return pubs

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        outcomes: list[Data] = []
        for task, (pub, _, _) in zip(tasks, unstacked(result, 2), strict=True):
            bits = pub.data[max(filter(is_ours, pub.data))]
            if not isinstance(bits, BitArray):
                raise ValueError(
                    "The sampler returned raw signals instead of bits. Set its measurement type "
                    "to 'classified' (level 2)."
                )
            shots = bits.array.reshape(task.num_sets, bits.num_shots, -1)
            outcomes.append(
                outcomes_of(shots, task.independent, pub.metadata.get("num_randomizations"))
            )
        return outcomes


def outcomes_of(octets: Any, independent: bool, randomizations: int | None = None) -> Outcomes:
    """Return the outcomes in a ``BitArray``'s bytes, of shape (parameter sets, shots, bytes).

    The order of the shots is kept only where it can tell something.
    """
    outcomes, counts, order = (list(part) for part in zip(*map(_tallied, octets), strict=True))
    order = [sequence.astype(np.min_scalar_type(sequence.max())) for sequence in order]
    order_matters = not independent or randomizations
    return Outcomes(
        octets.shape[1],
        outcomes,
        counts,
        order if order_matters else None,
        randomizations,
        independent,
    )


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
