"""The calibration that job files of versions 1 and 2 hold, which had circuits for every rotation.

It is kept so that those files give the values and errors that they gave. A rotation's mirror gave
M[P] = f[P]^2 r[P] for the factors f of its gates and r of the readout, and a probe gave f[P] r[P].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Words, row_keys
from ..estimation.data import Outcomes
from ..estimation.noise.calibration import Calibration, Update
from ..estimation.noise.model import NoiseModel, Responses
from ..estimation.noise.readout import LEAST_FACTOR
from ..estimation.noise.readout_weights import BY_ALL_ERRORS
from ..estimation.rare import UNSEEN, imagined_shots
from ..estimation.runs import PROBE, READOUT, Reading, Run
from ..estimation.setting import Setting, ideal_values
from ..estimation.tasks import Measurement
from ..estimation.weights import Weights

Tables = dict[str, Floats]
"""For each rotation, a row for each twirled copy: its shots, and then each string's mean."""

# A string was not recovered if its mean lay within this many standard errors of zero.
_LEAST_SCORE = 2.5
# Unless this share of its group was clear of that, and it was within that many errors of them.
_MOSTLY, _CHANCE = 0.8, 4


def _key(setting: Setting, weights: Weights) -> str:
    return Measurement(setting.rotation, setting.qubits, masks=weights.terms.masks).key


@dataclass(frozen=True, eq=False)
class Version2Calibration(Calibration):
    """What such a file knows from earlier calls. A probe has NaN for strings it did not show."""

    mirrors: Tables = field(default_factory=dict)
    probes: Tables = field(default_factory=dict)

    def updated(self, readings: Sequence[Reading], jobs: list[int]) -> Update:
        mirrors, probes = dict(self.mirrors), dict(self.probes)
        for run, weights in (one for one in readings if one.run.purpose != READOUT):
            setting, means = run.setting, run.string_means(weights.terms)[0]
            if run.purpose == PROBE:
                gates = setting.preparation + setting.rotation
                ideal = ideal_values(gates, setting.qubits, weights.terms.masks)
                means = np.where(ideal, means * ideal, np.nan)
            tables, key = probes if run.purpose == PROBE else mirrors, _key(setting, weights)
            tables[key] = np.vstack([*tables.get(key, ()), np.append(run.shots, means)])
        readout = self.readout.with_readings(one for one in readings if one.run.purpose == READOUT)
        return Update(_Version2Noise(readout, mirrors=mirrors, probes=probes), self)


@dataclass(frozen=True, eq=False)
class _Version2Noise(NoiseModel):
    mirrors: Tables = field(default_factory=dict)
    probes: Tables = field(default_factory=dict)

    counts_events_by_outcome = False

    def corrects_outcomes(self, run: Run, weights: Weights) -> bool:
        is_plain = not (run.setting.twirl or weights.corrects_rotation)
        return weights.corrects_readout and isinstance(run.data, Outcomes) and is_plain

    def holds_for(self, setting: Setting, weights: Weights, masks: Words) -> NDArray[np.bool_]:
        return np.isin(row_keys(masks), row_keys(weights.terms.masks)) | (
            not weights.corrects_rotation
        )

    def factors(self, run: Run, weights: Weights) -> Floats:
        read = super().factors(run, replace(weights, corrects_rotation=False))
        if not weights.corrects_rotation:
            return read
        power, means, shots, _ = self._rotation(_key(run.setting, weights))
        noise = np.maximum(1 - means**2, 0) / shots
        usable = means > _LEAST_SCORE * np.sqrt(noise)
        if usable.mean() > _MOSTLY:
            usable |= (means > 0) & (np.median(means) - means < _CHANCE * np.sqrt(noise))
            means = np.maximum(means, _LEAST_SCORE / np.sqrt(shots + _LEAST_SCORE**2))
        means = np.where(usable, means, 1)
        factors = means**power
        if power < 1 and weights.corrects_readout:
            read = self.readout.factors(run.setting.qubits, weights.terms.masks)
            factors = factors * np.sqrt(np.maximum(read, 0))
        # One over a noisy mean is too large on average, by this much.
        factors = factors * (1 + power * (power + 1) / 2 * noise / means**2)
        return np.where(usable & (factors >= LEAST_FACTOR), factors, np.inf)

    def responses(self, run: Run, weights: Weights, values: Floats) -> Responses:
        responses, power = Responses(), 0.0
        if weights.corrects_rotation:
            key = _key(run.setting, weights)
            power, means, shots, spread = self._rotation(key)
            values = power * values
            slopes = values / np.maximum(means, 1 / np.sqrt(shots))
            responses["rotation", key] = slopes @ spread.T
            moved = slopes / shots
            reach = np.abs(moved.sum(axis=-1)) * (power < 1) + 2 * np.linalg.norm(moved, axis=-1)
            events = imagined_shots(shots.max() * (1 - means.min()) / 2)
            responses[UNSEEN, key] = (np.sqrt(events) * reach)[..., None]
        if weights.corrects_readout and power < 1:
            responses |= self.readout.responses(run.setting.qubits, weights.terms.masks, values)
            del responses[BY_ALL_ERRORS]
        return responses

    def _rotation(self, key: str) -> tuple[float, Floats, Floats, Floats]:
        """Return the means' power in a rotation's factors, the means, their shots and spread."""
        rows = self.probes[key] if key in self.probes else self.mirrors[key]
        is_told = ~np.isnan(rows[:, 1:])
        weights, by_copy = rows[:, :1] * is_told, np.nan_to_num(rows[:, 1:])
        shots, copies = weights.sum(axis=0), is_told.sum(axis=0)
        means = (weights * by_copy).sum(axis=0) / shots
        spread = (by_copy - means) * weights / shots * np.sqrt(copies / np.maximum(copies - 1, 1))
        return 1.0 if key in self.probes else 0.5, means, shots, spread
