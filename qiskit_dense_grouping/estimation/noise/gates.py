"""The rates of a device's gate errors, fitted to a few circuits. They serve every rotation.

The fit is by least squares, and starts from the stated rates. Its error has three parts: the noise
of the experiments, the rates that they say too little about, and what the model itself misses. The
last is measured by predicting each circuit from a fit to the others. It includes what is left of
the noise of their twirls.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...algebra.bits import Floats, Indices, Words, unpack
from ...cache import digest
from ...synthesis.gates import Rotation
from ..rare import imagined_shots
from ..setting import Setting
from .experiments import Experiment
from .exposure import (
    EVERY_GATE,
    MEAN_EXCESS,
    REAL_OVER_STATED,
    Source,
    StatedErrors,
    exposure,
    prior_deviation,
)

USUAL_MISS = 0.05
"""The share of a loss that the model is taken to miss, until one circuit's worth of data tells."""

MISSED = "missed"
"""Marks the responses to what the model misses of single strings. No calibration lowers them."""

_STEPS = 5


@dataclass(eq=False)
class _Rows:
    """One experiment in the fit.

    Attributes:
        columns: The numbers of its sources.
        matrix: Its strings' exposure to them.
        losses: Their losses by the fit.
        residuals: How much more they lost.
        weights: What each counts for.
        noise: The covariance of the residuals that the shots give.
    """

    experiment: Experiment
    columns: Indices
    matrix: Floats
    losses: Floats
    residuals: Floats
    weights: Floats
    noise: Floats

    def update(self, rates: Floats, unseen_errors: float) -> None:
        """Compare the experiment with these rates."""
        one = self.experiment
        self.losses = self.matrix @ rates[self.columns]
        kept = np.exp(-np.clip(self.losses, -1, 8))
        self.residuals = 1 - one.kept / kept
        together = (1 + np.eye(len(kept))) / 2
        # An error that was too rare to show would have flipped about half of the strings.
        shot_noise = one.covariance + 2 * unseen_errors / one.shots**2 * together
        self.noise = shot_noise / np.outer(kept, kept)
        # Weights go by the predicted noise, since a run with few errors also looks precise.
        expected = (np.maximum(kept**-2 - 1, 0) + 0.02) / one.shots
        expected += (USUAL_MISS * self.losses) ** 2
        # Its strings share their shots, which have only so many bits.
        self.weights = min(1, len(one.qubits) / len(kept)) / expected


class GateModel:
    """The fitted rates, and how well they are known.

    Args:
        experiments: One for each circuit.
        stated: The device's own figures.
        left_out: Experiments that are not fitted, but will be compared with the fit.

    Attributes:
        missed_by_rotation: The share of its loss that the model misses of a whole circuit.
        missed_by_string: The share that it misses of each string beside that.
    """

    def __init__(
        self,
        experiments: Sequence[Experiment],
        stated: StatedErrors,
        left_out: Sequence[Experiment] = (),
    ) -> None:
        self._stated = stated
        self._numbers: dict[Source, int] = {EVERY_GATE: 0}
        self._rows = [self._rows_of(one) for one in experiments]
        self._left_out = [self._rows_of(one) for one in left_out]
        self.shots = sum(one.shots for one in experiments)
        errors = sum(one.shots * (1 - one.kept.min()) / 2 for one in experiments)
        self._unseen_errors = float(imagined_shots(np.array(errors))) / max(len(experiments), 1)
        excess = self._common_excess()
        # Where the stated rates are far too low, so is the doubt that goes with them.
        self._unit = max(1.0, excess / REAL_OVER_STATED[1])
        self._deviations = self._unit * np.array([*map(prior_deviation, self._numbers)])
        self.rates, posterior = self._fitted(excess)
        self.missed_by_rotation, self.missed_by_string = self._misses(posterior)
        self._root, self._by_readout = self._errors(posterior)
        self._mirrors = self._own_misses([one for one in self._rows if one.experiment.is_mirror])

    def losses(self, setting: Setting, masks: Words) -> tuple[Floats, Floats]:
        """Return the loss of each of a rotation's Z strings, and its standard error."""
        known, columns, unknown = self._exposed(setting, masks)
        spread = np.hstack([known @ self._root[columns], *(v[:, None] for v in unknown.values())])
        correction = self._mirrors.get(setting.rotation, (0.0, 0.0))[0]
        return known @ self.rates[columns] * (1 + correction), np.linalg.norm(spread, axis=1)

    def stated_losses(self, setting: Setting, masks: Words) -> Floats:
        """Return the losses that the device's own figures lead one to expect."""
        known, columns, _ = self._exposed(setting, masks)
        return MEAN_EXCESS * known[:, columns == 0].sum(axis=1)

    def responses(
        self, setting: Setting, masks: Words, values: Floats
    ) -> tuple[dict[Hashable, Floats], dict[int, Floats]]:
        """Return how the model's errors move a sum of corrected ``values[..., string]``.

        With that comes its slope by the logarithm of each qubit's readout factor: a readout that is
        taken to be better leaves more of the mirrors' loss to the gates.
        """
        known, columns, unknown = self._exposed(setting, masks)
        slopes, key = values @ known, setting.rotation
        corrections = values * (known @ self.rates[columns])
        missed = self._mirrors.get(key, (0.0, self.missed_by_rotation))[1]
        responses: dict[Hashable, Floats] = {
            ("gates",): slopes @ self._root[columns],
            ("rotation", key): missed * corrections.sum(axis=-1, keepdims=True),
            (MISSED, key, digest(masks)): self.missed_by_string * corrections,
        }
        responses |= {source: values @ spread[:, None] for source, spread in unknown.items()}
        return responses, {q: slopes @ moved[columns] for q, moved in self._by_readout.items()}

    def excess_of(self, experiments: Sequence[Experiment]) -> tuple[float, float]:
        """Return by what share some experiments lost more than the fit says, and its variance."""
        return self._excess([self._rows_of(one) for one in experiments], doubts_rates=False)

    def excess_of_left_out(self) -> tuple[float, float]:
        """Return the same for those that were left out, with the doubt about the rates."""
        return self._excess(self._left_out, doubts_rates=True)

    def has_mirror_of(self, setting: Setting) -> bool:
        """Return whether a rotation has been calibrated by itself."""
        return setting.rotation in self._mirrors

    def _excess(self, compared: list[_Rows], *, doubts_rates: bool) -> tuple[float, float]:
        score = information = variance = 0.0
        by_rates = np.zeros(len(self.rates))
        for rows in compared:
            rows.update(self.rates, self._unseen_errors)
            pull = rows.weights * rows.losses
            score += float(pull @ rows.residuals)
            information += float(pull @ rows.losses)
            variance += float(pull @ (rows.noise + self._missed(rows)) @ pull)
            by_rates[rows.columns] += pull @ rows.matrix
        if information <= 0:
            return 0.0, np.inf
        variance += doubts_rates * float(np.sum((by_rates @ self._root) ** 2))
        return score / information, variance / information**2

    def _rows_of(self, experiment: Experiment) -> _Rows:
        sources, matrix = exposure(
            experiment.gates, experiment.qubits, experiment.masks, self._stated
        )
        columns = np.array([self._numbers.setdefault(one, len(self._numbers)) for one in sources])
        return _Rows(experiment, columns, matrix, *[np.zeros(0)] * 4)

    def _exposed(
        self, setting: Setting, masks: Words
    ) -> tuple[Floats, Indices, dict[Source, Floats]]:
        """Return the exposure to fitted sources, their numbers, and the doubt from the others."""
        sources, matrix = exposure(setting.rotation, setting.qubits, masks, self._stated)
        columns = np.array([self._numbers.get(source, -1) for source in sources])
        unknown = {
            sources[k]: self._unit * prior_deviation(sources[k]) * matrix[:, k]
            for k in np.flatnonzero(columns < 0).tolist()
        }
        return matrix[:, columns >= 0], columns[columns >= 0], unknown

    def _common_excess(self) -> float:
        """Return the one multiple of the stated rates that fits best, to start from."""
        options, misfits = np.append(0, np.geomspace(0.1, 1000, 60)), np.zeros(61)
        for rows in self._rows:
            predicted = np.exp(-np.outer(options, rows.matrix[:, rows.columns == 0].sum(axis=1)))
            misfits += rows.experiment.shots * ((predicted - rows.experiment.kept) ** 2).mean(
                axis=1
            )
        # Of those that fit about as well, take the least: a signal that is gone fits any.
        return float(options[np.argmax(misfits <= misfits.min() + 0.01)]) if self._rows else 0.0

    def _fitted(self, excess: float) -> tuple[Floats, Floats]:
        """Return the rates, and the inverse of the matrix of their normal equations."""
        rates, expected = np.zeros((2, len(self._numbers)))
        rates[0], expected[0] = excess, MEAN_EXCESS if self._unit == 1 else excess
        for step in range(_STEPS + 1):
            normal, pull = np.diag(self._deviations**-2), (expected - rates) / self._deviations**2
            for rows in self._rows:
                rows.update(rates, self._unseen_errors)
                weighted = rows.matrix.T * rows.weights
                normal[np.ix_(rows.columns, rows.columns)] += weighted @ rows.matrix
                pull[rows.columns] += weighted @ np.clip(rows.residuals, -3, 3)
            if step < _STEPS:
                rates = rates + np.linalg.solve(normal, pull)
        return rates, np.linalg.inv(normal)

    def _misses(self, posterior: Floats) -> tuple[float, float]:
        """Return the shares that are missed, from each circuit's residuals in a fit without it."""
        # For a whole circuit and for its strings: the weighted sum of excesses, and of the weights.
        sums = np.array([[USUAL_MISS**2, 1.0]] * 2)
        for rows in self._rows:
            size = len(rows.losses)
            within = rows.matrix @ posterior[np.ix_(rows.columns, rows.columns)] @ rows.matrix.T
            without = np.linalg.inv(np.eye(size) - within * rows.weights)
            residuals, by_chance = without @ rows.residuals, rows.noise + without @ within
            if (length := float(np.linalg.norm(rows.losses))) < 1e-9:
                continue
            along = rows.losses / length
            seen, chance = (along @ residuals) ** 2, along @ by_chance @ along
            pairs = [(seen, chance), (residuals @ residuals - seen, by_chance.trace() - chance)]
            for total, (squares, explained) in zip(sums, np.array(pairs) / length**2, strict=True):
                weight = (1 + max(explained, 0) / USUAL_MISS**2) ** -2
                total += weight * (squares - explained), weight
        # The usual miss counts as one circuit, so no few circuits can claim that nothing is missed.
        by_rotation, by_string = np.sqrt(np.maximum(sums[:, 0], USUAL_MISS**2) / sums[:, 1])
        return float(by_rotation), float(by_string)

    def _missed(self, rows: _Rows) -> Floats:
        by_string = np.diag((self.missed_by_string * rows.losses) ** 2)
        return self.missed_by_rotation**2 * np.outer(rows.losses, rows.losses) + by_string

    def _errors(self, posterior: Floats) -> tuple[Floats, dict[int, Floats]]:
        """Return a root of the rates' covariance, and their slopes by each qubit's readout."""
        inner = np.diag(self._deviations**-2)
        by_readout: dict[int, Floats] = {}
        for rows in self._rows:
            one, weighted = rows.experiment, rows.matrix.T * rows.weights
            noise = rows.noise + self._missed(rows)
            inner[np.ix_(rows.columns, rows.columns)] += weighted @ noise @ weighted.T
            pulls = weighted @ unpack(one.masks, len(one.qubits))
            for qubit, pull in zip(one.qubits, pulls.T, strict=True):
                by_readout.setdefault(qubit, np.zeros(len(inner)))[rows.columns] += pull
        variances, vectors = np.linalg.eigh(posterior @ inner @ posterior)
        root = vectors * np.sqrt(np.maximum(variances, 0))
        return root, {qubit: posterior @ pull for qubit, pull in by_readout.items()}

    def _own_misses(self, mirrors: list[_Rows]) -> dict[Rotation, tuple[float, float]]:
        """Return the share that each mirror adds to its rotation's loss, and the doubt left."""
        # Under coherent noise, what a mirror shows by itself is mostly the luck of its twirls.
        scatter = sum(rows.experiment.scatter for rows in mirrors)
        lost = sum((rows.losses * rows.experiment.kept).mean() ** 2 for rows in mirrors)
        missed = self.missed_by_rotation**2
        real = max(0.0, missed - scatter / max(lost, 1e-18))
        misses = {}
        for rows in mirrors:
            length = max(float(rows.losses @ rows.losses), 1e-18)
            trust = real / (missed + rows.losses @ rows.noise @ rows.losses / length**2)
            shown = rows.losses @ rows.residuals / length
            # A mirror is half the rotation's inverse, so it shows half of the miss's variance.
            doubt = np.sqrt(missed * (1 - trust / 2))
            misses[rows.experiment.rotation] = (float(trust * shown), float(doubt))
        return misses
