from tests.review.conftest import approve, export, load, sky  # noqa: F401
