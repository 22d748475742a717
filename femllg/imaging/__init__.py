"""What a microscope would see of a state: MFM contrast, the XMCD projection and the Lorentz phase."""

from femllg.imaging.image import Image
from femllg.imaging.keys import KEYS, ImageKeys, take_image

__all__ = ["KEYS", "Image", "ImageKeys", "take_image"]
