from tests.method.engine import by_steps, counts  # noqa: F401
