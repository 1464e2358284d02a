"""Cyclic redundancy checks."""

import binascii

CRC16_BYTES = 2

_REFLECTED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc16_x25(data: bytes) -> bytes:
    """CRC-16/X-25, the check of HDLC, as it is sent: low byte first.

    >>> crc16_x25(b"123456789").hex()
    '6e90'
    """
    # The standard library has the same polynomial, with the bits of each byte in the other order.
    register = binascii.crc_hqx(data.translate(_REFLECTED), 0xFFFF) ^ 0xFFFF
    return register.to_bytes(CRC16_BYTES, "big").translate(_REFLECTED)


def ends_in_crc16_x25(block: bytes) -> bool:
    """Whether the last two bytes are the check of the others, of which there is at least one."""
    return len(block) > CRC16_BYTES and crc16_x25(block[:-CRC16_BYTES]) == block[-CRC16_BYTES:]
