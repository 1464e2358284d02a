"""Time-varying responses recorded at sea, in the uwa-channels and Watermark formats."""

import glob
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..support import checks
from ..support.arrays import Array
from .tap_files import naming_faults
from .tap_matlab import HEAD_BYTES, is_matlab, matlab_arrays

_SOUND_SPEED = 1500.0  # m/s, with which Watermark's V0 was removed


@dataclass(frozen=True, eq=False)
class Sounding:
    """What a signal x meets at baseband, on each hydrophone.

    It is convolved and turned, c(u) = exp(jφ(u)) Σ h(u, τ) x(u - τ); then read at
    u = v + φ(v) / (2π carrier) if the phases move the delays; and last stretched in passband, so
    that v is heard at the time v · stretch.

    Attributes:
        responses: h, as (hydrophones, times, delays), at any scale.
        symbol_rate: One at which a signal fits the band that was sounded. All rates are in Hz.
        degree: Of the spline with which the format's own tools interpolate between responses.
        phases: φ, as (hydrophones, times) at `phase_rate`.
    """

    responses: Array
    delay_rate: float
    time_rate: float
    carrier: float
    symbol_rate: float
    degree: int
    stretch: float = 1.0
    phases: Array | None = None
    phase_rate: float = 1.0
    phases_move_delays: bool = False

    def at_hydrophones(self, chosen: list[int]) -> "Sounding":
        for index in chosen:
            checks.whole_number("a hydrophone's number", index, 0, len(self.responses) - 1)
        phases = None if self.phases is None else self.phases[chosen]
        return replace(self, responses=self.responses[chosen], phases=phases)


def sounding_files(name: str) -> list[Path]:
    """Return the file with this name, the MAT files of this folder, or those of this pattern."""
    name = os.path.expanduser(name)  # noqa: PTH111 (Path fails on an unknown user)
    if os.path.isfile(name):  # noqa: PTH113 (Path fails on long text)
        return [Path(name)]
    pattern = f"{glob.escape(name)}/*" if os.path.isdir(name) else name  # noqa: PTH112
    found = map(Path, glob.glob(pattern))  # noqa: PTH207 (Path takes no absolute pattern)
    files = [path for path in found if path.suffix.lower() == ".mat"]
    return sorted(files, key=lambda path: (len(str(path)), path))  # 2 comes before 10


def read_sounding(name: str) -> Sounding | None:
    """Read a recording in either format, or return None. Several files make up an array."""
    paths = sounding_files(name)
    parts = [_read(path) for path in paths]
    if len(parts) < 2:
        return parts[0] if parts else None
    first, responses = parts[0], []
    for path, part in zip(paths, parts, strict=True):
        if first is None or part is None or part.phases is not None:
            raise ValueError(f"{path} is no Watermark file, so {name} names no array")
        if _grid(part) != _grid(first):
            raise ValueError(f"{path} and {paths[0]} differ in size or rates, so are no array")
        responses.append(part.responses)
    # Like Watermark itself, this takes the first hydrophone's Doppler for all.
    return first and replace(first, responses=np.concatenate(responses))


def _grid(sounding: Sounding) -> tuple[object, ...]:
    return sounding.responses.shape, sounding.delay_rate, sounding.time_rate, sounding.carrier


def _read(path: Path) -> Sounding | None:
    with naming_faults(path), path.open("rb") as file:
        if not is_matlab(file.read(HEAD_BYTES)):
            return None
        file.seek(0)
        arrays = matlab_arrays(file)
        # Responses alone are for `read_responses`, whatever their name.
        if "params.fs_delay" in arrays or {"h_hat", "version"} <= arrays.keys():
            return _uwa_channels(arrays)
        if arrays.keys() & {"fs_t", "fs_tau"}:
            return _watermark(arrays)
        return None


def _uwa_channels(arrays: Mapping[str, Array]) -> Sounding:
    responses = _responses(arrays, "h_hat", "delay", "hydrophone", "time").transpose(1, 2, 0)
    delay_rate, time_rate, carrier = (
        _positive(arrays, f"params.{name}") for name in ("fs_delay", "fs_time", "fc")
    )
    stretch = _scalar(arrays, "f_resamp") if "f_resamp" in arrays else 1
    # The library's soundings have two samples for each symbol of their probe.
    sounding = Sounding(responses, delay_rate, time_rate, carrier, delay_rate / 2, degree=3)
    sounding = replace(sounding, stretch=checks.number("f_resamp", stretch, 0.98, 1.02))
    name = next((name for name in ("phi_hat", "theta_hat") if name in arrays), None)
    if name is None:
        return sounding
    phases = _finite(arrays, name)
    if phases.ndim != 2 or len(phases) != len(responses) or phases.dtype.kind == "c":
        checks.refuse(f"the shape of {name}", phases.shape, f"({len(responses)}, time), and real")
    # The library's code takes a phase for each sample, and its specification one a response.
    rate = time_rate if phases.shape[1] == responses.shape[1] else delay_rate
    if rate == delay_rate and abs(np.diff(phases)).max(initial=0) > np.pi:
        raise ValueError(f"{name} jumps by more than π from one sample to the next; unwrap it")
    return replace(
        sounding,
        phases=np.ascontiguousarray(phases, float),
        phase_rate=rate,
        phases_move_delays=name == "phi_hat",
    )


def _watermark(arrays: Mapping[str, Array]) -> Sounding:
    responses = _responses(arrays, "h", "time", "delay")[None]
    delay_rate, time_rate, carrier = (_positive(arrays, name) for name in ("fs_tau", "fs_t", "fc"))
    speed = checks.number("V0", _scalar(arrays, "V0") if "V0" in arrays else 0, -30, 30)
    # Its probes fill half of fs_tau, or a quarter.
    sounding = Sounding(responses, delay_rate, time_rate, carrier, delay_rate / 4, degree=1)
    return replace(sounding, stretch=1 / (1 - speed / _SOUND_SPEED))


def _responses(arrays: Mapping[str, Array], name: str, *axes: str) -> Array:
    values = _finite(arrays, name)
    if values.ndim != len(axes) or not values.size or values.shape[axes.index("time")] < 2:
        checks.refuse(
            f"the shape of {name}", values.shape, f"({', '.join(axes)}), at 2 times or more"
        )
    return values


def _finite(arrays: Mapping[str, Array], name: str) -> Array:
    if name not in arrays:
        raise ValueError(f"it looks like a recorded channel, but lacks the numbers {name}")
    if not np.isfinite(arrays[name]).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return arrays[name]


def _scalar(arrays: Mapping[str, Array], name: str) -> float:
    values = _finite(arrays, name)
    if values.size != 1:
        checks.refuse(f"the shape of {name}", values.shape, "that of one number")
    return checks.number(name, values.item())


def _positive(arrays: Mapping[str, Array], name: str) -> float:
    return checks.positive(name, _scalar(arrays, name))
