"""Looking at what a Qt display has drawn."""

import numpy as np
from PyQt5 import Qt


def drawn(display):
    """The share of a display's height that its red or blue curve spans."""
    image = display.grab().toImage().convertToFormat(Qt.QImage.Format_RGBA8888)
    data = image.constBits().asstring(image.byteCount())
    red, green, blue, _ = np.frombuffer(data, np.uint8).reshape(image.height(), -1, 4).T
    return float(((green < 80) & (np.maximum(red, blue) > 200)).any(axis=0).mean())
