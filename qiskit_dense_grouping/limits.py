"""Sizes beyond which input is refused at once. Strategies and readers keep their own."""

MAX_TERMS = 1 << 24
"""Terms in one observable: a fully dense operator on 12 qubits."""

MAX_PROJECTOR_TERMS = 1 << 20
"""Strings that an observable's projectors may expand to, where they cannot be read whole."""

MAX_LISTED_STRINGS = 1 << 21
"""Strings that a record lists as covered, counted once for each circuit that covers them."""

MAX_COVARIANCE_VALUES = 1 << 13
"""Values whose covariance matrix a record gives."""

MAX_CIRCUITS = 1_000_000
"""Circuits in one run: groups times parameter sets, over all pubs."""

MAX_SHOTS = 10**10
"""Shots in a budget, and shots of one circuit."""

MAX_STATE_QUBITS = 24
"""Qubits of a reference state, and of a table with one entry for each outcome."""

MAX_FULL_READOUT_QUBITS = 8
"""Measured qubits under ``readout_mitigation="full"``, which runs 2^m circuits."""

MAX_CORRECTED_SYMMETRIES = 8
"""Symmetries whose noise is divided out, which takes a factor for each of their products."""
