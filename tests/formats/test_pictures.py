"""regtr reads from a picture what was written to it, upright."""

import io
import random
from contextlib import suppress

import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import regtr
from regtr.errors import InputError
from regtr.formats.pictures import read_picture

GREY = np.random.default_rng(0).integers(0, 60_000, (6, 9)).astype(np.uint16)
BYTES = (GREY >> 8).astype(np.uint8)


def read(raw):
    return read_picture(bytes(raw))[0]


def tiff(values, **keys):
    tifffile.imwrite(buffer := io.BytesIO(), values, **keys)
    return buffer.getvalue()


def saved(picture, kind, **keys):
    picture.save(buffer := io.BytesIO(), kind, **keys)
    return buffer.getvalue()


def upright(values, orientation):
    """By Pillow, which turns a picture of the pixels' numbers."""
    places = Image.fromarray(np.arange(values.size, dtype=np.int32).reshape(values.shape))
    places.getexif()[274] = orientation
    return values.ravel()[np.asarray(ImageOps.exif_transpose(places))]


@settings(max_examples=200)
@given(
    dtype=st.sampled_from(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "c8", "c16"]),
    shape=st.tuples(st.integers(1, 40), st.integers(2, 40)),
    channels=st.sampled_from([None, "contig", "separate", "alpha"]),
    orientation=st.integers(1, 8),
    keys=st.fixed_dictionaries(
        {
            "byteorder": st.sampled_from("<>"),
            "bigtiff": st.booleans(),
            "compression": st.sampled_from([None, "zlib", "lzw", "packbits", "zstd", "lzma"]),
            "predictor": st.booleans(),
            "tile": st.sampled_from([None, (16, 16)]),
            "rowsperstrip": st.integers(1, 40),
        }
    ),
)
def test_any_tiff_gives_what_was_written(dtype, shape, channels, orientation, keys):
    numbers = np.random.default_rng(shape).uniform(0 if dtype[0] == "u" else -1, 1, shape)
    values = (numbers * (0.99 * np.iinfo(dtype).max if dtype[0] in "iu" else 1e3)).astype(dtype)
    keys["predictor"] &= keys["compression"] in ("zlib", "lzw") and dtype[0] != "c" and dtype[1] != "8"
    stored, keys["photometric"] = values, "minisblack"
    if channels == "alpha":
        stored, keys["extrasamples"] = np.dstack([values, np.ones_like(values)]), ["unassalpha"]
    elif channels:
        stored = np.stack([values] * 3, axis=0 if channels == "separate" else 2)
        keys |= {"photometric": "rgb", "planarconfig": channels}
    raw = tiff(stored, extratags=[(274, "H", 1, orientation)], **keys)
    assert_array_equal(read(raw), upright(values, orientation))


@pytest.mark.parametrize("values", [GREY, BYTES], ids=["16 bits", "8 bits"])
@pytest.mark.parametrize("channels", ["g", "ga", "ggg", "ggga"])
def test_png_keeps_its_depth(values, channels):
    stored = np.dstack([values if each == "g" else values[::-1] for each in channels])
    assert_array_equal(read(imagecodecs.png_encode(stored)), values)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("kind", "mode"), [("JPEG", "L"), ("PNG", "L"), ("TIFF", "L"), ("TIFF", "CMYK")])
def test_every_format_is_turned_once(kind, mode, orientation):
    picture, exif = Image.fromarray(BYTES).convert(mode), Image.Exif()
    exif[274] = orientation
    assert_array_equal(
        read(saved(picture, kind, exif=exif)), upright(read(saved(picture, kind)), orientation)
    )


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_a_palette_gives_its_greys(kind):
    picture = Image.fromarray(255 - BYTES)
    picture.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    assert_array_equal(read(saved(picture, kind)), BYTES)


def test_a_thumbnail_makes_no_stack():
    with tifffile.TiffWriter(buffer := io.BytesIO()) as writer:
        writer.write(BYTES[::2, ::2], subfiletype=1)
        writer.write(GREY)
    assert_array_equal(read(buffer.getvalue()), GREY)


def test_no_data_is_blank():
    raw = tiff(np.array([[1, -9999.9]], "f4"), extratags=[(42113, "s", 0, "-9999.9")])
    assert_array_equal(read(raw), [[1, np.nan]])


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (imagecodecs.png_encode(np.dstack([GREY, GREY, GREY ^ 1])), "colours"),
        (tiff(np.dstack([GREY, GREY + 1]), photometric="minisblack", planarconfig="contig"), "bands"),
        (tiff(np.stack([GREY] * 2)), "stack"),
        (tiff(np.stack([GREY] * 2), imagej=True, truncate=True), "stack"),
        (tiff(GREY, compression="lzw")[:-20], "cut short"),
        (imagecodecs.png_encode(np.dstack([GREY] * 3))[:-40], "cut short"),
    ],
    ids=["colours", "bands", "stack", "ImageJ", "cut TIFF", "cut PNG"],
)
def test_what_is_not_one_grey_picture_is_refused(raw, words):
    with pytest.raises(InputError, match=words):
        read(raw)


@pytest.mark.parametrize(
    "raw", [tiff(GREY), tiff(GREY, compression="lzw", tile=(16, 16))], ids=["raw", "lzw"]
)
def test_flipped_bits_raise_nothing_but_input_errors(raw, capfd):
    generator = random.Random(0)
    for _ in range(200):
        damaged = bytearray(raw)
        damaged[generator.randrange(len(raw))] ^= 1 << generator.randrange(8)
        with suppress(InputError):
            assert read(damaged).ndim == 2
    assert capfd.readouterr().err == ""


def test_the_grid_of_a_solution_is_drawn_like_its_picture(tmp_path, regtr_cli):
    (tmp_path / "a.tif").write_bytes(tiff(GREY[:3, :4].astype(float), bigtiff=True))
    np.save(tmp_path / "A.npy", np.eye(12))
    problem = "{type: matrix, matrix: A.npy, shape: [3, 4], data: {file: a.tif}, noise: {sigma: 1}}"
    (tmp_path / "a.yaml").write_text(f"problem: {problem}\nmethod: {{solver: tikhonov}}")
    regtr_cli("run", tmp_path / "a.yaml", "--out", tmp_path / "out", "--no-plots")
    (path,) = tmp_path.glob("out/*/solution.nc")
    with scipy.io.netcdf_file(path, mmap=False) as file:
        drawn = file.variables["value"][:][np.argsort(-file.variables["y"][:])]
    assert_array_equal(drawn, regtr.load(path.parent).x)
    np.testing.assert_allclose(drawn, GREY[:3, :4], atol=10)
