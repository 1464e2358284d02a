"""When `rx` finds nothing: what it heard, and which options find a transmission in that."""

import argparse
import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...acquisition.survey import Band, Survey, symbol_rate_in
from ...link import Scanner
from ...support.arrays import Array
from ...waveforms import WAVEFORMS, waveform
from .antennas import lacks_antennas
from .signal import chosen_waveform, searched_carrier, upright_passband
from .usage import UsageError

_PATIENCE = 20.0  # seconds of the processor for trials; most take a tenth, a wide scan several
_TONE_WIDTH = 6 / 1024  # of the sample rate: what the survey's window makes of a line


def advice(survey: Survey, arguments: argparse.Namespace, sample_rate: float) -> str:
    """Say why nothing was received. `survey` saw the samples as they came, inverted or not."""
    samples, band = survey.finish()
    if not samples.any():
        return "The input is silent." if len(samples) else "The input is empty."
    heard = "No signal stands out from the noise."
    if band:
        low, high = band.low * sample_rate, band.high * sample_rate
        what = "A narrow signal or a tone" if band.width < _TONE_WIDTH else "A signal"
        heard = f"{what} lies from {low:.0f} to {high:.0f} Hz, {band.snr_db:.0f} dB over the noise."
    trials = sorted(filter(None, _changes(arguments, samples, band, sample_rate)), key=len)
    deadline = time.process_time() + _PATIENCE
    for changes in itertools.takewhile(lambda _: time.process_time() < deadline, trials):
        if _finds(samples, sample_rate, arguments, changes):
            return f"{heard}\nA transmission is found {_in_words(changes)}."
    if band:
        return f"{heard}\nCheck --waveform, the rates and --invert, or try --carrier auto."
    return f"{heard}\nCheck the tuning, the gain, --format and --sample-rate."


def _changes(
    arguments: argparse.Namespace, samples: Array, band: Band | None, sample_rate: float
) -> Iterator[dict[str, Any]]:
    """Return the changes of options that would agree with what was heard."""
    chosen = chosen_waveform(arguments)
    others = [each for each in map(waveform, WAVEFORMS) if each.name not in (chosen.name, "auto")]
    measured = symbol_rate_in(samples, band) * sample_rate if band else 0.0
    for each in (chosen, *others):
        base: dict[str, Any] = {} if each is chosen else {"waveform": each.name}
        for option in ("symbol_rate", "carrier") if each is not chosen else ():
            if getattr(each, option) and getattr(arguments, option):  # It has its own.
                base[option] = None
        usual = (vars(arguments) | base)["symbol_rate"] or each.symbol_rate
        # Whatever its width: the band may be only a receiver's passband, with the signal inside.
        rates: list[dict[str, Any]] = [{}] if usual else []
        if measured and not each.symbol_rate:
            rates += [{"symbol_rate": rate} for rate in _roundings(measured)]
        elif measured and usual and each is chosen:  # The clock is wrong, then.
            rates += [{"sample_rate": r} for r in _roundings(sample_rate * usual / measured)]
        for rate, invert in itertools.product(rates, ({}, {"invert": not arguments.invert})):
            yield base | rate | invert
            if band:
                centre = band.centre * rate.get("sample_rate", sample_rate)
                yield base | rate | invert | {"carrier": round(centre / 10) * 10}


def _roundings(rate: float) -> list[float]:
    """Return roundings of a rate, the roundest first, since people choose round rates."""
    return list(dict.fromkeys(float(f"{rate:.{digits}g}") for digits in (3, 5)))


def _finds(
    samples: Array, sample_rate: float, arguments: argparse.Namespace, changes: dict[str, Any]
) -> bool:
    arguments = argparse.Namespace(**vars(arguments) | changes)
    with suppress(UsageError, ValueError):  # These options do not go together.
        tried = (
            waveform(arguments.waveform) if "waveform" in changes else chosen_waveform(arguments)
        )
        rate = changes.get("sample_rate", sample_rate)
        is_complex = samples.dtype.kind == "c"
        passband = upright_passband(arguments, tried, rate, is_complex)
        carrier = searched_carrier(arguments, tried, passband, is_complex)
        synchronizer = Scanner(tried, rate, arguments.symbol_rate, carrier)
        upright = samples.conj() if arguments.invert else samples
        if synchronizer.push(upright) or synchronizer.flush():
            return True
        return any(lacks_antennas(mode) for _, mode in synchronizer.take_unsupported())
    return False


def _in_words(changes: dict[str, Any]) -> str:
    """Put changes of options into words.

    >>> _in_words({"carrier": 1500.0, "invert": True, "symbol_rate": None})
    'with --carrier 1500 --invert and without --symbol-rate'
    """
    words: dict[str, list[str]] = {"with": [], "without": []}
    for option, value in changes.items():
        flag = f"--{option.replace('_', '-')}"
        if value is None or value is False:
            words["without"].append(flag)
        elif value is True:
            words["with"].append(flag)
        else:
            words["with"].append(f"{flag} {value if isinstance(value, str) else f'{value:.10g}'}")
    return " and ".join(f"{word} {' '.join(flags)}" for word, flags in words.items() if flags)
