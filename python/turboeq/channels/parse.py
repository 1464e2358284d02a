"""The one way to name a channel, on the command line and in the Channel Model Source."""

import dataclasses
import inspect
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..recordings.tap_files import read_responses, read_taps
from ..recordings.tap_soundings import Sounding, read_sounding
from ..recordings.typed_taps import parse_taps
from ..support import checks
from ..support.specs import parse_spec
from .channel import Channel
from .disturbance import Disturbance, DisturbedChannel
from .fading import WATTERSON_PRESETS, UnderwaterChannel, WattersonChannel
from .static import NAMED_TAPS, RandomChannel, ReplayChannel, StaticChannel

_DRAWN_MODELS, _FILE_MODELS = ("random", "watterson", "underwater"), ("replay", "taps")
_NAMES = (*NAMED_TAPS, *_DRAWN_MODELS, *_FILE_MODELS)
_SHARED_OPTIONS = tuple(field.name for field in dataclasses.fields(Disturbance))
_SHARED_OPTION = re.compile(
    r"([,:])\s*((?:" + "|".join(_SHARED_OPTIONS).replace("_", "[-_]") + r")\s*=[^,]*)(,?)"
)


def parse_channel(
    text: str | os.PathLike[str] | ArrayLike | Channel,
    symbol_rate: float | None = None,
    frame_symbols: int | None = None,
) -> Channel:
    """Return the channel that `text` names. A `Channel` is returned as it is; an array is taps.

    The forms are:
        awgn, proakis-a, proakis-b, proakis-c
        random[:length=7,paths=3,seed=1]          a seed fixes one draw for all frames
        watterson[:poor][,delay_ms=2,spread_hz=1]
        underwater[:spread=200,paths=8,...]       the attributes of `UnderwaterChannel`
        replay:FILE[,key=NAME,decimate=2,start=0,length=48,interval=100]
        FILE.mat[,symbol_rate=4000,length=200,start_s=3,hydrophones=0,5,motion=false]
                                                  a uwa-channels or Watermark recording
        0.5, 1, 0.3-0.1j                          typed taps
        FILE or taps:FILE[,key=NAME]              taps in a text, .npy, .npz or .mat file

    Any of them may go on with the attributes of `Disturbance`, as in
        proakis-c,interferer=tone,sir_db=-10,phase_noise=1

    Args:
        symbol_rate: In Hz, for `watterson` and recordings, unless the text gives its own.
            Default: 2400, or one that suits the recording.
        frame_symbols: A recording's `length` allows for its delays to drift for this long.

    Raises:
        ValueError: If the text names no channel, an option is wrong, or a file cannot be read.

    >>> parse_channel("watterson:poor", 1800).length, parse_channel("1, 0.5j").length
    (11, 2)
    """
    if isinstance(text, Channel):
        return text
    if isinstance(text, os.PathLike):
        path = os.fspath(text)
        return _recorded(path, symbol_rate, frame_symbols) or _taps(path)
    if not isinstance(text, str):
        return StaticChannel(text)
    text, added = _without_disturbance(text)
    channel = _recorded(text, symbol_rate, frame_symbols) or _undisturbed(text, symbol_rate)
    if not added:
        return channel
    if "interferer" not in added and (idle := sorted(added.keys() - {"phase_noise"})):
        checks.refuse(idle[0], added[idle[0]], "given with an interferer, such as interferer=tone")
    return DisturbedChannel(channel, Disturbance(**added))


def _without_disturbance(text: str) -> tuple[str, dict[str, Any]]:
    """Return the text without the options that every channel takes, and those options."""
    options = []
    while not _is_file(text) and (match := _SHARED_OPTION.search(text)):
        before, option, after = match.groups()
        text = text[: match.start()] + (before if after else "") + text[match.end() :]
        options.append(option)
    return text, parse_spec("channel:" + ",".join(options)).options


def _is_file(text: str) -> bool:
    return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111 (Path fails on long text)


def _recorded(text: str, symbol_rate: float | None, frame_symbols: int | None) -> Channel | None:
    """Return the recording that FILE or replay:FILE names, if it is one."""
    prefix, colon, rest = text.partition(":")
    if colon and prefix.strip().lower() == "replay":
        text = rest
    elif prefix.partition(",")[0].strip().lower() in _NAMES:
        return None
    _, name, options = ("", text, {}) if _is_file(text) else parse_spec(f"replay:{text}")
    if not name or "key" in options or not (sounding := read_sounding(name)):
        return None
    given = {"symbol_rate": symbol_rate} | options
    return _build("a recording", partial(_replayed, sounding, frame_symbols), given)


def _replayed(
    sounding: Sounding,
    frame_symbols: int | None,
    symbol_rate: float | None = None,
    length: int | None = None,
    start_s: float | None = None,
    hydrophones: int | str | None = None,
    motion: bool = True,
) -> Channel:
    from .recorded import RecordedChannel  # it needs scipy.signal, which is slow to load

    if hydrophones is not None:
        if not re.fullmatch(r"\d+(\s*,\s*\d+)*", str(hydrophones)):
            checks.refuse("hydrophones", hydrophones, "their numbers from 0 on, such as 0,4,8")
        sounding = sounding.at_hydrophones([int(each) for each in str(hydrophones).split(",")])
    if not checks.flag("motion", motion):
        sounding = dataclasses.replace(sounding, phases=None, stretch=1.0)
    return RecordedChannel(sounding, symbol_rate, frame_symbols, length, start_s)


def _undisturbed(text: str, symbol_rate: float | None) -> Channel:
    if text.partition(":")[0].strip().lower() in _NAMES:
        return _named(text, symbol_rate)
    if _is_file(text):
        return _taps(text)
    if "=" in text and text.partition(",")[0].strip().lower() in _NAMES:
        return _named(text.replace(",", ":", 1), symbol_rate)
    if not re.match(r"\s*(\w+\s*=\s*)?[-+−.(\[\s]*[ij]?[0-9]", text) or re.search(
        r"\.[a-z]{3}$", text
    ):
        names = ", ".join([*NAMED_TAPS, *_DRAWN_MODELS, "replay:FILE"])
        checks.refuse("channel", text, f"one of {names}, taps such as 1,0.5j, or an existing file")
    try:
        return StaticChannel(parse_taps(text))
    except ValueError as error:
        raise ValueError(f"channel {text[:80]!r}: {error}") from error


def channel_file(text: str) -> Path:
    """Return the file that this channel is read from, if there is such a file."""
    text, _ = _without_disturbance(text)
    is_prefixed = text.partition(":")[0].strip().lower() in _FILE_MODELS
    name = (parse_spec(text).subject if is_prefixed else None) or text
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path fails on an unknown user)


def _named(text: str, symbol_rate: float | None) -> Channel:
    name, subject, options = parse_spec(text)
    if name == "watterson":
        preset = checks.choice("the Watterson preset", subject or "poor", WATTERSON_PRESETS)
        settings = dict(zip(("delay_ms", "spread_hz"), WATTERSON_PRESETS[preset], strict=True))
        if symbol_rate is not None:
            settings["symbol_rate"] = symbol_rate
        return _build(name, WattersonChannel, settings | options)
    if name in _FILE_MODELS:
        if subject is None:
            checks.refuse("channel", text, f"{name}:FILE")
        if "key" in options:
            options["key"] = str(options["key"])
        return _build(name, _replay if name == "replay" else _taps, options, subject)
    if name in NAMED_TAPS:
        if subject or options:
            allowed = f"{name}, which has no options but {', '.join(_SHARED_OPTIONS)}"
            checks.refuse("channel", text, allowed)
        return StaticChannel(NAMED_TAPS[name])
    if subject is not None:
        checks.refuse("channel", text, f"{name} or {name}:OPTION=VALUE,OPTION=VALUE")
    return _build(name, _random if name == "random" else UnderwaterChannel, options)


def _build(
    name: str, make: Callable[..., Channel], options: dict[str, Any], *subject: str
) -> Channel:
    allowed = list(inspect.signature(make).parameters)[len(subject) :]
    for option in options:
        checks.choice(f"an option of {name}", option, [*allowed, *_SHARED_OPTIONS])
    return make(*subject, **options)


def _random(length: int = 7, paths: int | None = None, seed: int | None = None) -> Channel:
    channel = RandomChannel(length, paths)
    if seed is None:
        return channel
    rng = np.random.default_rng(checks.whole_number("seed", seed, 0))
    return StaticChannel(channel.draw_taps(np.zeros(1), rng)[0])


def _taps(path: str, key: str | None = None) -> Channel:
    return StaticChannel(read_taps(path, key))


def _replay(
    path: str,
    key: str | None = None,
    decimate: int = 1,
    start: int = 0,
    length: int | None = None,
    interval: float | None = None,
) -> Channel:
    """Replay every `decimate`-th column from `start` on, and at most `length` of them."""
    responses = read_responses(path, key)
    checks.whole_number("start", start, 0, responses.shape[1] - 1)
    kept = responses[:, start :: checks.whole_number("decimate", decimate, 1)]
    if length is not None:
        kept = kept[:, : checks.whole_number("length", length, 1)]
    return ReplayChannel(kept, interval)
