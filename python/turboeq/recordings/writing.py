"""Writing samples, in the format that a file's name asks for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..support import checks
from ..support.arrays import Array
from .readers.raw import FORMAT_BY_NAME, GIVE_FORMAT, RAW_FORMATS, raw_format
from .readers.sigmf_files import DATA, META, is_archive, pair_of, sigmf_output
from .readers.sigmf_metadata import describe
from .readers.sound import sound_writer
from .streams import Output

# By the type of a number. FLAC has no floats, and at most 24 bits.
_SUBTYPES = {
    "wav": {"u1": "PCM_U8", "i1": "PCM_U8", "i2": "PCM_16", "i4": "PCM_32", "f4": "FLOAT"},
    "flac": {"u1": "PCM_S8", "i1": "PCM_S8", "i2": "PCM_16", "i4": "PCM_24", "f4": "PCM_24"},
}
_HIGHEST_RATES = {"wav": 2**28, "flac": 655_350}


class Destination:
    """A recording that is yet to be written; "-" is standard output.

    Args:
        format: Default: the file's ending; 16 bits in a sound file; floats in SigMF.
        prefers_real: Whether a sound file with no `format` holds real samples, and not I/Q.
        channels: How many are written side by side. In a sound file, I/Q takes two for each.

    Attributes:
        files: All that will be written.
    """

    def __init__(
        self,
        path: Path,
        sample_rate: float,
        format: str | None = None,
        prefers_real: bool = False,
        channels: int = 1,
    ) -> None:
        self._path, self._sample_rate, self._channels = path, sample_rate, channels
        self._ending = path.suffix[1:].lower()
        is_pair = path.suffix.lower() in (META, DATA)
        self._is_sigmf = is_pair or is_archive(path)
        self.files = pair_of(path) if is_pair else (path,)
        if channels > 1 and not (self._is_sigmf or self._ending in _SUBTYPES):
            raise ValueError(
                f"bare samples cannot hold {channels} channels; "
                f"in place of {path}, give a file that ends in .wav, .flac or .sigmf-meta"
            )
        if format is not None:
            self._format = raw_format(format)
        elif self._ending in _SUBTYPES:
            self._format = RAW_FORMATS["s16" if prefers_real else "cs16"]
        elif self._is_sigmf:
            self._format = RAW_FORMATS["cf32"]
        elif self._ending in FORMAT_BY_NAME:
            self._format = FORMAT_BY_NAME[self._ending]
        else:
            raise ValueError(f"the name {path} does not say what samples to write; {GIVE_FORMAT}")
        highest = _HIGHEST_RATES.get(self._ending)
        if highest and not (sample_rate == round(sample_rate) and sample_rate <= highest):
            allowed = f"a whole number up to {highest} in a {self._ending.upper()} file"
            checks.refuse("sample_rate", sample_rate, allowed)

    @property
    def is_complex(self) -> bool:
        return self._format.is_complex

    @contextmanager
    def open(self, description: str = "") -> Iterator[Callable[[Array], None]]:
        """Yield a function that writes complex64 or float32 samples of full scale 1.

        It takes (time,) for one channel, and (channels, time) for several.
        """
        format = self._format
        if self._ending in _SUBTYPES:
            with sound_writer(
                self._path,
                samplerate=round(self._sample_rate),
                channels=self._channels * (1 + format.is_complex),
                format=self._ending,
                subtype=_SUBTYPES[self._ending][format.number_type[-2:]],
            ) as write:
                yield lambda samples: write(samples.T)
            return
        with (
            sigmf_output(
                self._path, describe(format, self._sample_rate, description, self._channels)
            )
            if self._is_sigmf
            else Output(self._path)
        ) as output:
            yield lambda samples: output.write_all(format.encode(samples.T))
