from tests.monitor.conftest import browser, expect, page, service  # noqa: F401
