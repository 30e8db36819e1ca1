"""Opening a picture file, whatever its format, depth and orientation."""

import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.data.pixels import WHITE

MAX_PIXELS = 120_000_000
SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
_FORMATS = ["PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM"]


def opened_picture(source: Path | IO[bytes], name: object) -> Any:
    """The picture as one of Pillow's, upright and in RGBA."""
    from PIL import Image, ImageOps

    too_large = BrianModelsError(f"{name} is over the limit of {MAX_PIXELS:,} pixels.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(source, formats=_FORMATS) as file:
                if file.width * file.height > MAX_PIXELS:
                    raise too_large
                picture: Any = ImageOps.exif_transpose(file)
                if picture.mode.startswith(("I", "F")):
                    deep = np.asarray(picture, np.float32)
                    levels = deep * (WHITE / max(deep.max(), 1))
                    picture = Image.fromarray(levels.astype(np.uint8))
                return picture.convert("RGBA")
    except BrianModelsError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError) as error:
        raise BrianModelsError(f"{name} is damaged, or is not a PNG or JPEG picture.") from error
