import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.noise.model import Noise
from s2curvelet_plugin.noise.stated import stated_noise
from s2curvelet_plugin.sphere.sky import Sky

SKY = Sky.of(s2c.example_sky(8), 1)


def test_white_noise_has_the_spectrum_of_its_variance_times_a_pixels_area():
    noise = stated_noise(SKY, sigma=3.0)
    assert noise.up_to(4) == pytest.approx([9 * 4 * np.pi / 768] * 4, rel=1e-14)
    assert noise.rms(SKY) == pytest.approx(3, rel=1e-14)


def test_variances_of_shells_add_with_the_squares_of_their_weights():
    maps = np.random.default_rng(0).uniform(1, 5, (2, 768))
    noises = [stated_noise(SKY, noise_map=each) for each in maps] + [stated_noise(SKY, sigma=0)]
    total = Noise.of_sum(SKY, noises, np.array([2, -3, 1.0]))
    variance = total.spectrum * total.density * 768 / (4 * np.pi)
    assert variance == pytest.approx(4 * maps[0] ** 2 + 9 * maps[1] ** 2, rel=1e-13)
    assert Noise.of_sum(SKY, noises, np.array([0, 0, 1.0])).rms(SKY) == 0
