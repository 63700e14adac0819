import numpy as np
import pywt
from scipy import signal

from pbci.dsp.wavelet import remove_blinks

BACKGROUND = signal.lfilter([4], [1, -0.9], np.random.default_rng(0).standard_normal((40, 320)))
BLINK = 150 * np.sin(np.pi * np.clip((np.arange(320) - 140) / 38, 0, 1)) ** 2


def theta(windows):
    return signal.welch(windows, 128, nperseg=128)[1][:, 4:8].mean()


def test_it_equals_thresholding_with_pywavelets():
    window = BACKGROUND[0] + BLINK
    bands = pywt.swt(np.r_[window, window[::-1]], "sym3", 5, trim_approx=True, norm=True)
    for band in bands[:4]:
        band[np.abs(band) > 3 * np.median(np.abs(band)) / 0.6745] = 0
    expected = pywt.iswt(bands, "sym3", norm=True)[:320]
    np.testing.assert_allclose(remove_blinks(window), expected, atol=1e-6)


def test_a_blink_goes_and_the_background_stays():
    assert theta(BACKGROUND + BLINK) > 3 * theta(BACKGROUND)
    assert 0.8 < theta(remove_blinks(BACKGROUND + BLINK)) / theta(BACKGROUND) < 1.2
    assert 0.9 < theta(remove_blinks(BACKGROUND)) / theta(BACKGROUND) <= 1
