"""GeoTIFFs as GDAL writes them, and the files that it keeps beside a grid."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from regtr.errors import InputError
from regtr.formats import crs, read_data, sidecars

rasterio = pytest.importorskip("rasterio")
MAP = dict.fromkeys(("x", "y", "value"))
AUX = """<PAMDataset><SRS>EPSG:2230</SRS><PAMRasterBand band="1"><NoDataValue>2</NoDataValue>
<UnitType>gu</UnitType><Offset>-1</Offset><Scale>0.5</Scale></PAMRasterBand></PAMDataset>"""


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    dtype=st.sampled_from(
        ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "float32", "float64"]
    ),
    layout=st.fixed_dictionaries(
        {
            "endianness": st.sampled_from(["little", "big"]),
            "compress": st.sampled_from(["none", "lzw", "deflate", "packbits", "zstd"]),
            "predictor": st.sampled_from([1, 2]),
            "bigtiff": st.sampled_from(["yes", "no"]),
            "tiled": st.booleans(),
            "profile": st.sampled_from(["GDALGeoTIFF", "GeoTIFF", "BASELINE"]),  # ever more goes to sidecars
            "nodata": st.sampled_from([None, 7]),
            "crs": st.sampled_from(["EPSG:32611", "EPSG:2230", "EPSG:4326", "EPSG:3857"]),
            "width": st.integers(2, 20),
            "height": st.integers(2, 20),
        }
    ),
    steps=st.tuples(st.sampled_from([-0.5, 0.25]), st.sampled_from([-0.5, 0.25])),
    angle=st.sampled_from([0, 0, 30, 90]),
    is_point=st.booleans(),
    is_masked=st.booleans(),
)
def test_what_rasterio_reads_is_read(tmp_path_factory, dtype, layout, steps, angle, is_point, is_masked):
    path, shape = tmp_path_factory.mktemp("grid") / "grid.tiff", (layout["height"], layout["width"])
    values = np.random.default_rng(shape).uniform(0 if dtype[0] == "u" else -120, 120, shape).astype(dtype)
    affine = rasterio.Affine
    transform = affine.translation(20, 40) @ affine.rotation(angle) @ affine.scale(*steps)
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(path, "w", "GTiff", count=1, dtype=dtype, transform=transform, **layout) as file,
    ):
        file.write(values, 1)
        file.scales, file.offsets, file.units = (0.25,), (-3,), ("uGal",)
        file.update_tags(AREA_OR_POINT="Point" if is_point else "Area")
        if is_masked:
            file.write_mask(np.arange(values.size).reshape(shape) != 1)
    data = read_data(path, MAP)
    with rasterio.open(path) as file:
        expected = file.read(1, masked=True).astype(float).filled(np.nan) * file.scales[0] + file.offsets[0]
        assert_allclose(data.columns["value"], expected.ravel())
        assert_allclose([data.columns["x"], data.columns["y"]], file.xy(*np.indices(shape).reshape(2, -1)))
    assert data.units["value"].text == "uGal"
    assert crs.are_same(data.crs, layout["crs"])


def test_the_aux_file_of_a_text_grid_is_applied(tmp_path):
    (tmp_path / "g.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n")
    (tmp_path / "g.asc.aux.xml").write_text(AUX)
    data = read_data(tmp_path / "g.asc", MAP)
    assert_allclose(data.columns["value"], [-0.5, np.nan, 0.5, 1])
    assert [data.units[role].text for role in MAP] == ["US survey ft", "US survey ft", "gu"]
    assert list(sidecars(tmp_path / "g.asc")) == [".asc.aux.xml"]
    (tmp_path / "g.asc.aux.xml").write_text(AUX[:-20])
    with pytest.raises(InputError, match=r"aux\.xml.*damaged"):
        read_data(tmp_path / "g.asc", MAP)
