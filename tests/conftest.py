import os

from hypothesis import HealthCheck, settings

# Tests run side by side, and BLAS threads that spin for a busy core slow them tenfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Bytes stay out of test names: compressed ones hold the time, on which the workers would disagree."""
    return argname if isinstance(val, bytes) else None
