import pytest

from popflow.scan import store


@pytest.fixture
def final(tmp_path):
    return tmp_path / "study" / "chart.zarr"


@pytest.fixture
def stopped(update, monkeypatch):
    """Run a scan whose worker fails from the fourth tile on, after writing half of each."""

    def run(study, **options):
        write = store.write_tile

        def failing(path, arrays, tiling, number, values):
            if number < 3:
                return write(path, arrays, tiling, number, values)
            write(path, dict(list(arrays.items())[-2:]), tiling, number, values)
            raise OSError(28, "No space left on device")

        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(store, "write_tile", failing)
            update(study, **options)

    return run
