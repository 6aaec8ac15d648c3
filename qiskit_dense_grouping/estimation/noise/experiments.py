"""What one calibration circuit shows about the gates: how much of each string's signal is kept."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...algebra.bits import Floats, Words, row_keys
from ...cache import digest
from ...synthesis.gates import Rotation
from ..data import Outcomes
from ..diagonal import Diagonal
from ..runs import Reading
from ..setting import ideal_values
from ..twirling import mirrored
from .readout import Readout


@dataclass(frozen=True, eq=False)
class Experiment:
    """The twirled copies of one circuit that has a known outcome, pooled.

    Attributes:
        rotation: Its gates, or half of a mirror's.
        is_mirror: Whether their inverse ran in front of them.
        qubits: The measured qubits.
        masks: The Z strings that were read.
        kept: Each one's mean over what it is without the gates' noise.
        covariance: That of ``kept``, from the shots alone.
        shots: How many shots it rests on.
        scatter: The variance that the spread between its copies suggests for the mean of ``kept``.
    """

    rotation: Rotation
    is_mirror: bool
    qubits: tuple[int, ...]
    masks: Words
    kept: Floats
    covariance: Floats
    shots: int
    scatter: float = 0.0

    @classmethod
    def of(cls, reading: Reading, readout: Readout | None) -> Experiment:
        """Return what a run shows. Without ``readout``, the primitive has corrected that itself."""
        (run, weights), setting = reading, reading.run.setting
        strings, qubits = weights.terms, setting.qubits
        each_qubit = Diagonal.each_qubit(len(qubits)).masks
        ones = ideal_values(setting.gates, qubits, each_qubit) < 0
        ideal = 1.0 - 2.0 * (strings.acts_on() @ ones.astype(np.intp) & 1)
        means = run.string_means(strings)[0] * setting.flip_signs(strings.masks) * ideal
        if isinstance(run.data, Outcomes):
            (outcomes,), (counts,) = run.data.outcomes, run.data.counts
            values = strings.term_values(outcomes) * ideal[:, None]
            products = (values * counts) @ values.T / counts.sum()
        else:
            products = _products(strings.masks, np.clip(means, -1, 1))
        read = np.ones(len(strings)) if readout is None else readout.kept(qubits, strings, ones)
        covariance = (products - np.outer(*[np.clip(means, -1, 1)] * 2)) / max(run.shots - 1, 1)
        covariance /= np.outer(read, read)
        is_readable = (
            np.abs(read) > 0.05 if readout is None else readout.is_readable(qubits, strings, read)
        )
        return cls(
            setting.rotation,
            setting.is_mirror,
            qubits,
            strings.masks[is_readable],
            (means / read)[is_readable],
            covariance[np.ix_(is_readable, is_readable)],
            run.shots,
        )

    @property
    def gates(self) -> Rotation:
        """All of its gates, without a twirl."""
        return mirrored(self.rotation, self.qubits) if self.is_mirror else self.rotation

    @cached_property
    def key(self) -> str:
        """A digest of the circuit and its strings."""
        return digest(self.rotation, self.is_mirror, self.qubits, self.masks)


def by_circuit(experiments: Iterable[Experiment]) -> list[list[Experiment]]:
    """Return the experiments of each circuit, with the circuit that ran last at the end."""
    alike: dict[str, list[Experiment]] = {}
    for experiment in experiments:
        alike[experiment.key] = [*alike.pop(experiment.key, ()), experiment]
    return list(alike.values())


def pooled(alike: Sequence[Experiment]) -> Experiment:
    """Return experiments of one circuit as one, each weighted by its shots."""
    shots = sum(one.shots for one in alike)
    shares = np.array([one.shots / shots for one in alike])
    each = np.array([one.kept for one in alike])
    kept = shares @ each
    apart = (each - kept).mean(axis=1) ** 2 * len(alike) / max(len(alike) - 1, 1)
    return replace(
        alike[0],
        kept=kept,
        covariance=np.tensordot(shares**2, [one.covariance for one in alike], axes=1),
        shots=shots,
        scatter=float(shares**2 @ np.maximum(apart, [one.scatter for one in alike])),
    )


def _products(masks: Words, means: Floats) -> Floats:
    """Return the mean of each product of two strings, from an estimator's means of the strings.

    Where a product is not among them, half of the errors that flip the better string are taken to
    flip the other too, as they do in a circuit that spreads its errors.
    """
    keys = row_keys(masks)
    order = np.argsort(keys)
    wanted = row_keys((masks[:, None] ^ masks).reshape(-1, masks.shape[1]))
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    guess = np.minimum(means[:, None], means)
    products = np.where(keys[places] == wanted, means[places], guess.ravel()).reshape(guess.shape)
    np.fill_diagonal(products, 1)
    return products
