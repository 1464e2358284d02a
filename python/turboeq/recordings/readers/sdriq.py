"""SDRangel's recordings: a header of 32 bytes, then I/Q of 16 bits, or of 24 bits in 32."""

import struct
import zlib

from ..recording import RecordingError
from ..streams import Input
from .raw import GIVE_FORMAT, RawFormat, RawReader

_HEADER = struct.Struct("<IQQIII")  # rate, centre, time, bits, a filler, the CRC-32 of those
_FORMATS = {16: RawFormat("<i2", True), 24: RawFormat("<i4", True, 24)}


def is_sdriq(source: Input) -> bool:
    header = source.peek(0, _HEADER.size)
    if len(header) < _HEADER.size:
        return False
    *_, bits, _, checksum = _HEADER.unpack(header)
    return bits in _FORMATS and checksum == zlib.crc32(header[:-4])


def sdriq_reader(source: Input) -> RawReader:
    if not is_sdriq(source):
        raise RecordingError(
            f"the SDRangel header of {source.path} is damaged, or is from before version 4.2.1; "
            f"to read it as bare samples, {GIVE_FORMAT}"
        )
    rate, _, _, bits, _, _ = _HEADER.unpack(source.peek(0, _HEADER.size))
    return RawReader(source, _FORMATS[bits], float(rate) or None, [(_HEADER.size, None)])
