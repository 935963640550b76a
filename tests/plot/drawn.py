"""Reading a figure back."""

import numpy as np


def panels(figure):
    return [axes for axes in figure.axes if axes.images]


def picture(axes):
    return np.ma.filled(axes.images[0].get_array(), np.nan)


def value_at(axes, places):
    image, (left, right, bottom, top) = picture(axes), axes.images[0].get_extent()
    x, y = np.moveaxis(places, -1, 0)
    rows, columns = (y - bottom) / (top - bottom), (x - left) / (right - left)
    return image[(rows * image.shape[0]).astype(int), (columns * image.shape[1]).astype(int)]


def lines(axes, label):
    (found,) = (each for each in axes.collections if each.get_label() == label)
    return found.get_segments()
