import pytest

from qiskit_dense_grouping.formats import read_operator


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes under a name that tells nothing of the format, and read it."""
    path = tmp_path_factory.mktemp("formats") / "sample.dat"

    def save_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_operator(path, **options)

    return save_and_read


@pytest.fixture(scope="session")
def refused(read):
    """Check that the content is refused with the file's name, this line and this cause."""

    def check(content, line, cause):
        place = "" if line is None else f", line {line}"
        with pytest.raises(ValueError, match=rf"sample\.dat{place}: .*{cause}"):
            read(content)

    return check
