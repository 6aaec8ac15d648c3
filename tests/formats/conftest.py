import warnings

import pytest

from qiskit_dense_grouping.formats import read_operator


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes under a name that tells nothing of the format, and read it.

    A warning is an error, unless ``warning`` is a pattern that it matches.
    """
    path = tmp_path_factory.mktemp("formats") / "sample.dat"

    def save_and_read(content, warning=None, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if warning is not None:
            with pytest.warns(UserWarning, match=warning):
                return read_operator(path, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return read_operator(path, **options)

    return save_and_read


@pytest.fixture(scope="session")
def refused(read):
    """Check that the content is refused with the file's name, this line and this cause."""

    def check(content, line, cause, **options):
        place = "" if line is None else f", line {line}"
        with pytest.raises(ValueError, match=rf"sample\.dat{place}: .*{cause}"):
            read(content, **options)

    return check
