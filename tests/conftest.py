import gc
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "regtr",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("regtr")


def pytest_collection_finish():
    """Keeps the collector from searching the libraries' objects over and over, as the command line does."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("REGTR_TEST_DATA")
    if not folder:
        pytest.skip("REGTR_TEST_DATA does not name the folder of public data")
    return Path(folder).resolve()


@pytest.fixture
def regtr_cli(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from typer.testing import CliRunner

    from regtr.cli.app import app

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("REGTR_DEBUG", "1")  # a fault in regtr itself must fail the test
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def vector_file(tmp_path):
    """Writes geometries, given as WKT, with their attributes. The name's suffix picks the format."""

    def write(name, shapes, crs, layer=None, **fields):
        pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
        shapes = shapely.from_wkt(shapes)
        columns = [np.array(each, object if isinstance(each[0], str) else None) for each in fields.values()]
        kind = shapes[0].geom_type + " Z" * shapes[0].has_z
        wkb = shapely.to_wkb(shapes)
        pyogrio.raw.write(
            tmp_path / name, wkb, columns, list(fields), layer=layer, geometry_type=kind, crs=crs
        )
        return tmp_path / name

    return write
