"""The protocol units of HFDL, as far as is needed to find and check their CRCs."""

from itertools import accumulate, pairwise

from ...coding.crc import CRC16_BYTES, ends_in_crc16_x25
from ...support.arrays import Bits
from ..layout import FrameCheck, Part

_SQUITTER_BYTES = 64
_DOWNLINK_FIXED_BYTES = 6
_UPLINK_FIXED_BYTES = 2


class HfdlCheck(FrameCheck):
    """This check passes a unit whose header and parts all end in their CRC.

    Where the CRCs lie depends on the content, so they count as payload: a sender supplies them.
    """

    def verify(self, bits: Bits) -> tuple[bytes, bool]:
        """Return the unit up to its last CRC, or all bytes if its header cannot be trusted."""
        frame, _ = super().verify(bits[: len(bits) // 8 * 8])
        header, *parts = _pieces(frame)
        if not header.crc_ok:
            return frame, False
        return b"".join(each.payload for each in (header, *parts)), all(p.crc_ok for p in parts)

    def parts(self, payload: bytes) -> tuple[Part, ...]:
        """Return the parts, or none if the header, which gives their lengths, cannot be trusted."""
        header, *parts = _pieces(payload)
        return tuple(parts) if header.crc_ok else ()


def _pieces(frame: bytes) -> list[Part]:
    """Return the header and the parts, each with its CRC."""
    header_bytes, part_sizes = _read_header(frame)
    lengths = [header_bytes + CRC16_BYTES, *(size + 1 for size in part_sizes)]
    return [
        Part(frame[start:end], end <= len(frame) and ends_in_crc16_x25(frame[start:end]))
        for start, end in pairwise(accumulate(lengths, initial=0))
    ]


def _read_header(frame: bytes) -> tuple[int, bytes]:
    """Return the header's length before its CRC, and a byte for each part: its length less one."""
    is_squitter, is_downlink = not frame[0] & 1, frame[0] & 2
    if is_squitter:
        return _SQUITTER_BYTES, b""
    if is_downlink:
        end = _DOWNLINK_FIXED_BYTES + (frame[0] >> 2 & 0xF)
        return end, frame[_DOWNLINK_FIXED_BYTES:end]

    end, part_sizes = _UPLINK_FIXED_BYTES, b""
    for _aircraft in range((frame[0] >> 4 & 0x7) + 1):
        sizes_start = end + 2  # after the aircraft's id and its count of parts
        if sizes_start > len(frame):
            return sizes_start, b""
        end = sizes_start + (frame[sizes_start - 1] >> 4)
        part_sizes += frame[sizes_start:end]
    return end, part_sizes
