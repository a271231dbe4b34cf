from tests.support.table_fixtures import one_object, simulated  # noqa: F401
