from tests.small_study import register  # noqa: F401
