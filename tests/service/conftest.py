from tests.job.conftest import no_pauses  # noqa: F401
