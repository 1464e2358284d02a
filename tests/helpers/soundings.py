"""Made-up recordings of a moving sea, written as the two libraries write theirs."""

import numpy as np
import pytest
from scipy.io import savemat

h5py = pytest.importorskip("h5py")

FS_DELAY, FS_TIME, CARRIER, SECONDS = 8000, 32, 12000, 2


def responses(hydrophones, seed=0, fading_hz=3):
    """(delay, hydrophone, time): five paths at any delay, each with a Doppler shift of its own."""
    rng = np.random.default_rng(seed)
    delays, times = np.arange(48)[:, None, None], np.arange(SECONDS * FS_TIME) / FS_TIME
    total = 0
    for level in 0.6 ** np.arange(5):
        delay, turn, shift = rng.uniform([8, 0, -1], [40, 1, 1], (hydrophones, 3)).T[..., None]
        pulse = np.exp(-((delays - delay) ** 2) / 2)
        total += 1e-4 * level * pulse * np.exp(2j * np.pi * (turn + fading_hz * shift * times))
    return total


def phases(hydrophones, speed):
    """(hydrophone, time): closing at `speed` m/s, while each hydrophone sways by itself."""
    times = np.arange(SECONDS * FS_DELAY) / FS_DELAY
    metres = speed * (times + 0.1 * np.sin(4 * times + np.arange(hydrophones)[:, None]))
    return 2 * np.pi * CARRIER * metres / 1500


def uwa_variables(hydrophones=3, **others):
    rates = {"fs_delay": FS_DELAY, "fs_time": FS_TIME, "fc": CARRIER}
    return {"h_hat": responses(hydrophones), "params": rates, "version": 1, **others}


def watermark_variables(seed=0, **others):
    rates = {"fs_tau": FS_DELAY, "fs_t": FS_TIME, "fc": CARRIER, "V0": 0}
    return {"h": responses(1, seed)[:, 0].T, **rates, **others}


def save(path, variables, version=7.3):
    if version < 7.3:
        savemat(path, variables, do_compression=version == 7)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        _fill(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")
    return path


def _fill(group, variables):
    for name, value in variables.items():
        if isinstance(value, dict):
            _fill(group.create_group(name), value)
            continue
        is_text = isinstance(value, str)
        array = np.atleast_2d(np.uint16([*map(ord, value)]) if is_text else 1.0 * np.array(value)).T
        if np.iscomplexobj(array):
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        group[name] = array
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
