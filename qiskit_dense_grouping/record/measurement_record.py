"""``MeasurementRecord``: what was measured for one pub, ready for any later question."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
from qiskit.primitives import BasePrimitiveJob
from qiskit.quantum_info import PauliList

from ..algebra.bits import Indices, distinct_rows, pack, unpack
from ..algebra.observables import Observable
from ..algebra.symmetries import anticommutes, side_by_side
from ..algebra.table import TermTable
from ..estimation.data import Moments, StringMeans
from ..estimation.runs import CALIBRATIONS
from ..grouping.tailored.strategy import NAME as TAILORED
from ..limits import MAX_LISTED_STRINGS
from ..plan.pubs import paired, read_observables
from ..primitives.fitting import WIDE_STATE_VECTOR
from .coverage import Source, sources_of
from .ledger import Ledger
from .question import Questions
from .raw_counts import CircuitCounts
from .results import batch_fields, lost_strings_warning, poor_sector_warning
from .values import BatchAnswer, Estimate

_WITH_SHOTS = "Run the pub on a sampler, a backend or the built-in simulation"


class MeasurementRecord:
    """The circuits that were run for one pub, with what they gave. Nothing here takes a new shot.

    A string is *covered* if a circuit turned it into a Z string on measured qubits, whether or not
    it was asked for. The dense families cover every string on their qubits.
    """

    def __init__(self, ledger: Ledger, pub: int, job: BasePrimitiveJob) -> None:
        """Not for users: records come from :meth:`DenseJob.record`."""
        self._ledger, self._results, self._job = ledger, ledger.results, job
        self._index, self._pub = pub, ledger.pubs[pub]
        self._batches = [n for n, batch in enumerate(ledger.batches) if batch.pub == pub]
        self._questions: dict[int, Questions] = {}

    def estimate(self, observables: Any = None) -> Estimate:
        """Return the values, errors and covariance of observables, with the job's mitigation.

        Args:
            observables: Anything that a pub may have, broadcast against its parameter sets in the
                same way. Every circuit that covers a string is used for it. By default they are the
                pub's own, and the values are those of the job's result.

        Raises:
            ValueError: If a string is not covered. The error names it.
        """
        if observables is None:
            answers = [self._own(n, self._ledger.batches[n].places) for n in self._batches]
            return Estimate(self._pub.shape, answers)
        distinct, numbers = self._read(observables)
        answers = [
            self._answer(batch, [distinct[k] for k in chosen], places)
            for batch, chosen, places in self._by_batch(numbers)
        ]
        if lost := sum(answer.estimate.lost_strings for answer in answers):
            warnings.warn(lost_strings_warning(self._index, lost), stacklevel=2)
        selections = filter(None, (answer.estimate.selection for answer in answers))
        if any(selection.is_poor.any() for selection in selections):
            warnings.warn(poor_sector_warning(self._index), stacklevel=2)
        return Estimate(np.broadcast_shapes(self._pub.sets.shape[1:], numbers.shape), answers)

    def covers(self, observables: Any) -> Any:
        """Return whether :meth:`estimate` can answer for an observable in all parameter sets.

        For an array of observables, return an array.
        """
        distinct, numbers = self._read(observables)
        is_covered = np.array(
            [all(self._unread(n, one) is None for n in self._batches) for one in distinct],
            dtype=bool,
        )
        return is_covered[numbers] if numbers.ndim else bool(is_covered[numbers])

    def strings(self) -> PauliList:
        """Return the strings that are covered in all parameter sets, without the identity.

        Raises:
            ValueError: If they are too many to list. Ask :meth:`covers` for those of interest.
        """
        self._refuse_if(Moments, lacking="list of covered strings")
        width = self._pub.num_qubits
        if width is None:
            raise ValueError(
                "This job was saved by an earlier release, whose files lack the circuit's width. "
                "Ask covers(...) for the strings of interest."
            )
        by_batch = [self._strings_of(number, width) for number in self._batches]
        rows = np.vstack([np.zeros((0, 2 * width), dtype=np.bool_), *by_batch])
        first, numbers = distinct_rows(pack(rows))
        rows = rows[first[np.bincount(numbers, minlength=len(first)) == len(by_batch)]]
        rows = rows[rows.any(axis=1)]
        return PauliList.from_symplectic(rows[:, width:], rows[:, :width])

    def counts(self) -> list[CircuitCounts]:
        """Return every circuit with its raw counts, round by round.

        A job's calibrations serve all of its pubs, so each of their records lists them.
        """
        self._refuse_if(Moments, StringMeans, lacking="counts")
        indices = {
            tuple(self._pub.sets[(slice(None), *index)].tolist()): index
            for index in np.ndindex(self._pub.sets.shape[1:])
        }
        circuits = []
        for number, readings in list(self._results.by_batch.items()):
            for reading in readings:
                calibrates = reading.run.purpose in CALIBRATIONS
                if calibrates or number in self._batches:
                    run = reading.with_outcomes().run
                    circuits += [
                        CircuitCounts(
                            self._ledger,
                            number,
                            run,
                            row,
                            None if calibrates else indices[number, row],
                        )
                        for row in range(run.start, run.stop)
                    ]
        return sorted(circuits, key=lambda one: one.round)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle its job, which holds all that a job's file does, and ask that for it again."""
        return methodcaller("record", self._index), (self._job,)

    def __repr__(self) -> str:
        runs = [run for number in self._batches for run, _ in self._results.by_batch[number]]
        circuits = sum(run.stop - run.start for run in runs)
        shots = sum(run.data.shots * (run.stop - run.start) for run in runs)
        return f"<MeasurementRecord of pub {self._index}: {circuits:,} circuits, {shots:,} shots>"

    def _read(self, observables: Any) -> tuple[list[Observable], Indices]:
        distinct, numbers = read_observables(observables, self._pub.num_qubits, {})
        may_have_moved = self._pub.num_qubits is None and self._ledger.device is None
        if may_have_moved and distinct and distinct[0].num_qubits > WIDE_STATE_VECTOR:
            raise ValueError(
                "This job was saved by an earlier release, whose files do not say where the qubits "
                "of so wide a circuit ran. Call estimate() for its own observables."
            )
        if distinct and not self._batches:
            raise ValueError(f"Nothing was run for pub {self._index}, since it has no elements.")
        return distinct, numbers

    def _by_batch(self, numbers: Indices) -> Iterator[tuple[int, list[int], Indices]]:
        """Yield each batch, its observables, and rows (element, parameter set, observable)."""
        batches, rows = self._pub.sets.reshape(2, -1)
        sets, observables = paired(np.arange(len(rows)).reshape(self._pub.sets.shape[1:]), numbers)
        for number in self._batches:
            if len(elements := np.flatnonzero(batches[sets] == number)):
                chosen, columns = np.unique(observables[elements], return_inverse=True)
                yield number, chosen.tolist(), np.stack([elements, rows[sets[elements]], columns])

    def _own(self, number: int, places: Indices) -> BatchAnswer:
        fields, results = batch_fields(self._ledger, number), self._results
        return BatchAnswer(
            places,
            fields["evs"],
            fields["stds"],
            results.estimate(number),
            results.counted(number),
            results.noise_for(number),
            self._ledger.batches[number].scales,
        )

    def _answer(self, number: int, observables: list[Observable], places: Indices) -> BatchAnswer:
        batch = self._ledger.batches[number]
        numbers = {key: column for column, key in enumerate(batch.observable_keys)}
        own = {k: numbers[one.key] for k, one in enumerate(observables) if one.key in numbers}
        if self._has_only(Moments, number) and len(own) == len(observables):
            columns = np.array(list(own.values()))
            return self._own(number, np.stack([*places[:2], columns[places[2]]]))
        # Tailored weights already spread each string over its circuits, and suit the state.
        scales = np.broadcast_to(batch.scales, len(batch.offsets))
        planned = {k: (n, scales[n]) for k, n in own.items() if batch.strategy == TAILORED}
        observables = [self._projected(number, one) for one in observables]
        answer = self._questions_of(number).readings(observables, planned)
        if answer is None:
            label = next(filter(None, (self._unread(number, one) for one in observables)), None)
            raise ValueError(self._why_not(number, label))
        readings, offsets, noise = answer
        for row, (column, scale) in planned.items():
            offsets[row] = batch.offsets[column] / scale
        result = self._results.estimate_from(number, readings, offsets, noise)
        evs, stds = result.fields["evs"], result.fields["stds"]
        return BatchAnswer(places, evs, stds, result, readings, noise)

    def _unread(self, number: int, observable: Observable) -> str | None:
        if observable.key in self._ledger.batches[number].observable_keys:
            return None
        return self._questions_of(number).unread_term(self._projected(number, observable))

    def _projected(self, number: int, observable: Observable) -> Observable:
        """Return an observable without the terms that break a symmetry, which are 0."""
        sector = self._results.sector_of(number)
        if sector is None:
            return observable
        observable = observable.expanded()
        table, symmetries = side_by_side(TermTable.of([observable]), sector.table)
        is_kept = ~anticommutes(table.terms, symmetries.terms).any(axis=1)
        return replace(observable, terms=observable.terms[np.flatnonzero(is_kept)])

    def _why_not(self, number: int, label: str | None) -> str:
        if self._has_only(Moments, number):
            return (
                f"{self._lack()}, so this record answers only for the pub's own observables as a "
                "whole, and not for their terms, their multiples or any other. "
                f"{_WITH_SHOTS}, or add this observable to the pub."
            )
        if self._has_only(StringMeans, number):
            return (
                f"{self._lack()}, so this record answers only for the strings that it was asked "
                f"for, and those do not give {label}. {_WITH_SHOTS}, or add that term to the pub."
            )
        is_mitigated = self._pub.num_qubits is None and self._ledger.is_calibrated
        return (
            f"No circuit of this record measured {label}"
            f"{', or none whose calibration holds for it' * is_mitigated}. Add it to the pub's "
            'observables. The families of strategy="dense" cover all strings on their qubits, if '
            "the observable has a term in each."
        )

    def _lack(self) -> str:
        """Return why the record has no counts."""
        if self._ledger.kind == "simulation":
            return "This simulation was saved by an earlier release, which kept no counts"
        return "The wrapped estimator returned values and no shots"

    def _has_only(self, kind: type, number: int) -> bool:
        return any(isinstance(run.data, kind) for run, _ in self._results.counted(number)[:1])

    def _refuse_if(self, *kinds: type, lacking: str) -> None:
        if any(self._has_only(kind, number) for kind in kinds for number in self._batches):
            raise ValueError(f"{self._lack()}, so this record has no {lacking}. {_WITH_SHOTS}.")

    def _questions_of(self, number: int) -> Questions:
        if number not in self._questions:
            noise = self._results.noise_for(number)
            sources = [] if self._has_only(Moments, number) else sources_of(self._results, number)
            self._questions[number] = Questions(sources, noise, self._pub.moved_qubits)
        return self._questions[number]

    def _strings_of(self, number: int, width: int) -> np.ndarray:
        """Return a batch's distinct covered strings, as rows of x bits and then z bits."""
        sources: Sequence[Source] = self._questions_of(number).sources
        count = sum(
            2 ** len(one.setting.qubits) if one.has_outcomes else len(one.readings[0].weights.terms)
            for one in sources
        )
        if count > MAX_LISTED_STRINGS:
            raise ValueError(
                f"This record's circuits cover up to {float(count):.3g} strings, and at most "
                f"{MAX_LISTED_STRINGS:,} are listed. Ask covers(...) for those of interest."
            )
        moved = self._pub.moved_qubits
        pub_qubit = {place: qubit for qubit, place in (moved or {}).items()}
        rows = [np.zeros((0, 2 * width), dtype=np.bool_)]
        for source in sources:
            strings, qubits = source.readable_strings()
            on = np.array(qubits if moved is None else [pub_qubit[qubit] for qubit in qubits])
            # The circuit that ran may have more qubits than the pub's, such as resonators.
            x, z = np.zeros((2, len(strings), max(width, on.max() + 1)), dtype=np.bool_)
            x[:, on], z[:, on] = (unpack(part, len(on)) for part in (strings.x, strings.z))
            rows.append(np.hstack([x[:, :width], z[:, :width]])[~(x | z)[:, width:].any(axis=1)])
        joined = np.vstack(rows)
        return joined[distinct_rows(pack(joined))[0]]
