"""Makes PyMTL3's `pytest --test-verilog` work. Without that flag it does and imports nothing."""

import pytest


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("test_verilog", default=None):
        from mx_pymtl.errors import MxError
        from mx_pymtl.verilog.stock import enable_stock_import

        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        try:
            enable_stock_import(patch)
        except MxError as error:
            raise pytest.UsageError(str(error)) from None
