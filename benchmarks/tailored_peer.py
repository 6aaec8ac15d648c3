"""Iterative coefficient splitting by tequila-basic, for ``tailored.py``.

It runs under the Python of an environment that has tequila-basic, and needs nothing of ours:

    python benchmarks/tailored_peer.py INPUT.npz

The input holds the strings' bits ``x`` and ``z``, their ``coeffs`` and their ``covariance``
matrix. Only the grouping is timed; the covariances are a gift. It prints the CPU seconds, the
circuits and the variance times the total shots.
"""

import sys
import time

import numpy as np
from tequila.grouping.binary_rep import BinaryHamiltonian, BinaryPauliString


def main() -> None:
    data = np.load(sys.argv[1])
    x, z, covariance = data["x"].astype(int), data["z"].astype(int), data["covariance"]
    terms = list(map(BinaryPauliString, np.hstack([x, z]), data["coeffs"].tolist()))
    keys = [term.binary_tuple() for term in terms]
    commuting = np.argwhere((x @ z.T + z @ x.T) % 2 == 0).tolist()
    options = {
        "method": "ics",
        "cov_dict": {(keys[a], keys[b]): covariance[a, b] for a, b in commuting},
    }
    start = time.process_time()
    groups, shares = BinaryHamiltonian(terms).commuting_groups(options)
    seconds = time.process_time() - start
    place = {key: index for index, key in enumerate(keys)}
    variance = 0.0
    for group, share in zip(groups, shares, strict=True):
        members = [place[term.binary_tuple()] for term in group.binary_terms]
        weights = np.real([term.get_coeff() for term in group.binary_terms])
        variance += weights @ covariance[np.ix_(members, members)] @ weights / share
    print(seconds, len(groups), variance)


if __name__ == "__main__":
    main()
