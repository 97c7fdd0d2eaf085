import numpy as np
import PIL.Image
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import gprmc as gm

IMAGE = np.arange(12).reshape(3, 4) % 5 % 3
COLUMN = "\n".join(map(str, IMAGE.ravel()))


def test_three_formats_give_one_image_with_channels_along_x(shared):
    files = [shared / "channels" / f"strebelle.{suffix}" for suffix in ("gslib", "sgems", "mat")]
    first, *others = (gm.io.read_image(file) for file in files)
    assert first.shape == (250, 250)
    assert np.abs(np.diff(first, axis=0)).mean() > 2 * np.abs(np.diff(first, axis=1)).mean()
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.parametrize(
    "text",
    [
        f"4 3 1\n1\nfacies\n{COLUMN}\n",
        f"Sand, 2019: 4 by 3 cells\n1\nfacies\n{COLUMN}",
        f"título\n1 4 3 1 0.5 0.5 0.5 1.0 1.0 1.0\ncode\n\n{COLUMN}\n\n",
        "t\n3\nx\ny\nv\n" + "\n".join(f"{x} {z} {IMAGE[z, x]}" for x in range(4) for z in range(3)),
        "\n".join(";".join(f"{value},0" for value in row) for row in IMAGE),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_images(tmp_path, text, encoding):
    (tmp_path / "image.txt").write_text(text, encoding, newline="\r\n")
    np.testing.assert_array_equal(gm.io.read_image(tmp_path / "image.txt"), IMAGE)


def test_binary_images(tmp_path):
    np.save(tmp_path / "a.npy", IMAGE)
    scipy.io.savemat(tmp_path / "b.MAT", {"ti": IMAGE, "dx": 0.1}, appendmat=False)
    palette = np.array([(0, 0, 90), (200, 30, 0), (250, 250, 0)], np.uint8)
    PIL.Image.fromarray(palette[IMAGE]).save(tmp_path / "c.png")
    PIL.Image.fromarray((IMAGE * 20_000).astype(np.uint16)).save(tmp_path / "d.png")
    for file in tmp_path.iterdir():
        np.testing.assert_array_equal(gm.io.read_image(file), IMAGE)


def test_a_header_without_a_size_needs_a_shape(tmp_path):
    (tmp_path / "a.gslib").write_text(f"sand\n1\nfacies\n{COLUMN}")
    with pytest.raises(ValueError, match="give `shape`"):
        gm.io.read_image(tmp_path / "a.gslib")
    np.testing.assert_array_equal(gm.io.read_image(tmp_path / "a.gslib", shape=(3, 4)), IMAGE)


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(ValueError, match="not a readable NumPy file"):
        gm.io.read_image(tmp_path / "a.npy")


@given(st.sampled_from(["gslib", "sgems", "mat"]), st.floats(0, 0.99))
def test_a_truncated_file_is_refused(shared, tmp_path_factory, suffix, share):
    whole = (shared / "channels" / f"strebelle.{suffix}").read_bytes()
    file = tmp_path_factory.mktemp("cut") / f"cut.{suffix}"
    file.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=r"cut\."):
        gm.io.read_image(file)
