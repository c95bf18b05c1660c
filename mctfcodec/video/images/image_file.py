"""Reads and writes one image, upright and at its own bit depth.

Pillow reduces deep colour to 8 bits, so TIFF, PNG and Netpbm files go to readers of their own.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mctfcodec.errors import DataError
from mctfcodec.video.pixels.pixel_formats import Samples, sample_type
from mctfcodec.video_format import MAX_SIDE

TIFF_SUFFIXES = ".tif", ".tiff"
DEEP_SUFFIXES = (".png", *TIFF_SUFFIXES)
PICTURE_SUFFIXES = (*DEEP_SUFFIXES, ".bmp", ".jpg", ".jpeg", ".pgm", ".ppm")

ORIENTATION = 274  # the tag, in EXIF and TIFF


class Still(NamedTuple):
    """A `Still` holds an image's samples and bit depth, and notes what was left out of it."""

    samples: Samples  # (rows, columns) if grey, else (rows, columns, 3)
    depth: int
    had_alpha: bool = False
    had_profile: bool = False


def is_animated(path: str) -> bool:
    from PIL import Image

    with suppress(DataError), reading(Path(path)), Image.open(path) as picture:
        return picture.format in ("PNG", "GIF", "WEBP") and getattr(picture, "n_frames", 1) > 1
    return False


def read_still(path: Path, page: int = 0) -> Still:
    """Read an image file, turned upright and without alpha. `page` selects a page of a TIFF."""
    from PIL import Image

    # Given a name, Pillow would map the file into memory, and then misread a turned TIFF.
    with reading(path), open(path, "rb") as file, Image.open(file) as picture:
        check_sides(path, *picture.size)
        if picture.format == "TIFF":
            picture.seek(page)
        elif (
            getattr(picture, "n_frames", 1) > 1 and picture.format != "MPO"
        ):  # a JPEG with a preview
            raise DataError(f"{path} holds several pictures: encode it on its own")
        if picture.mode == "F":
            raise DataError(f"{path} has floating-point samples: save it with 16 bits")
        samples, depth = _samples_of(picture, path)
        samples = upright(samples, picture.getexif().get(ORIENTATION, 1))
        return Still(samples, depth, _is_translucent(picture), "icc_profile" in picture.info)


def _is_translucent(picture: Any) -> bool:
    """Return whether any pixel is less than opaque. Most alpha channels hide nothing."""
    if not picture.has_transparency_data or picture.mode not in ("RGBA", "LA", "P", "PA"):
        return picture.has_transparency_data
    return bool(np.asarray(picture.convert("RGBA").getchannel("A")).min() < 255)


def write_still(path: Path, samples: Samples) -> None:
    """Write an image in the file format that the path's suffix names."""
    import imageio.v3 as imageio

    suffix = path.suffix.lower()
    with open(path, "wb") as file:
        if samples.dtype == np.uint16 and suffix == ".png":
            import imagecodecs

            file.write(imagecodecs.png_encode(samples))
        elif suffix in TIFF_SUFFIXES:
            import tifffile

            tifffile.imwrite(file, samples, photometric="rgb" if samples.ndim > 2 else "minisblack")
        else:
            options: dict[str, Any] = {"quality": 95} if suffix in (".jpg", ".jpeg") else {}
            imageio.imwrite(
                file, samples, plugin="pillow", extension=suffix, is_batch=False, **options
            )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many errors that image libraries raise on a damaged file into one DataError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or "it is damaged, too large, or not a picture"
        raise DataError(f"cannot read {path}: {reason}") from error


def check_sides(path: Path, width: int, height: int) -> None:
    if max(height, width) > MAX_SIDE:
        raise DataError(f"{path} is {width}x{height}; the limit is {MAX_SIDE} a side")


def upright(samples: Samples, orientation: int) -> Samples:
    """Return the samples turned upright, given an orientation code of EXIF and TIFF."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    samples = samples[::-1] if orientation in (3, 4, 7, 8) else samples
    return samples[:, ::-1] if orientation in (2, 3, 6, 7) else samples


def without_alpha(samples: Samples, colours: int) -> Samples:
    """Return the grey or RGB channels alone. `colours` is their number, 1 or 3."""
    return samples if samples.ndim == 2 else samples[..., 0] if colours == 1 else samples[..., :3]


def to_whole_bits(samples: Samples, white: int) -> tuple[Samples, int]:
    """Return the samples and their depth, rescaled unless `white` is the peak of 8 to 16 bits."""
    depth = max(white.bit_length(), 8)
    if white != 2**depth - 1:
        samples = np.rint(samples * ((2**depth - 1) / white))
    return np.minimum(samples, 2**depth - 1).astype(sample_type(depth)), depth


def _samples_of(picture: Any, path: Path) -> tuple[Samples, int]:
    """Return the samples and depth of an image that Pillow has opened, keeping deep colour."""
    if picture.format == "PPM" and picture.mode != "1":
        import netpbmfile

        with netpbmfile.NetpbmFile(path) as file:
            if file.frames > 1:
                raise DataError(f"{path} holds several pictures: save each as a file")
            shape = (picture.height, picture.width, *[3] * (picture.mode == "RGB"))
            return to_whole_bits(file.asarray().reshape(shape), file.maxval)
    if picture.format == "PNG" and ";16" in str(picture.tile[0][3]):
        import imagecodecs

        samples = imagecodecs.png_decode(path.read_bytes())
        return without_alpha(samples, 3 if samples.ndim > 2 and samples.shape[2] > 2 else 1), 16
    return np.asarray(picture.convert("L" if picture.mode in ("1", "L", "LA") else "RGB")), 8
