"""Cyclic redundancy checks."""

import binascii
from dataclasses import dataclass
from functools import cached_property

from ..support import checks

CRC16_BYTES = 2

_REFLECTED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc16_x25(data: bytes) -> bytes:
    """Return CRC-16/X-25, the check of HDLC, as it is sent: low byte first.

    >>> crc16_x25(b"123456789").hex()
    '6e90'
    """
    # The standard library has the same polynomial, with the bits of each byte in the other order.
    register = binascii.crc_hqx(data.translate(_REFLECTED), 0xFFFF) ^ 0xFFFF
    return register.to_bytes(CRC16_BYTES, "big").translate(_REFLECTED)


def ends_in_crc16_x25(block: bytes) -> bool:
    """Return whether the last two bytes are the check of the one or more before them."""
    return len(block) > CRC16_BYTES and crc16_x25(block[:-CRC16_BYTES]) == block[-CRC16_BYTES:]


@dataclass(frozen=True)
class Crc:
    """Any check of whole bytes, by the parameters of Williams's model (1993).

    >>> NAMED_CRCS["crc16-ccitt"].of(b"123456789").hex()
    '29b1'
    """

    bits: int
    polynomial: int
    initial: int = 0
    final_xor: int = 0
    reflected: bool = False
    low_byte_first: bool = False

    def __post_init__(self) -> None:
        checks.whole_number("the CRC's bits", self.bits, 8, 64)
        checks.choice("the CRC's bits", self.bits, range(8, 65, 8))
        for name in ("polynomial", "initial", "final_xor"):
            checks.whole_number(name, getattr(self, name), name == "polynomial", 2**self.bits - 1)
        for name in ("reflected", "low_byte_first"):
            checks.flag(name, getattr(self, name))

    def of(self, data: bytes) -> bytes:
        """Return the check as it is sent."""
        table, top, register = self._table, self.bits - 8, self.initial
        below = (1 << top) - 1
        for byte in data.translate(_REFLECTED) if self.reflected else data:
            register = (register & below) << 8 ^ table[register >> top ^ byte]
        if self.reflected:
            register = int(f"{register:0{self.bits}b}"[::-1], 2)
        check = (register ^ self.final_xor).to_bytes(self.bits // 8, "big")
        return check[::-1] if self.low_byte_first else check

    @cached_property
    def _table(self) -> list[int]:
        divisor, table = 1 << self.bits | self.polynomial, []
        for byte in range(256):
            register = byte << self.bits - 8
            for _ in range(8):
                register = register << 1 ^ divisor * (register >> self.bits - 1)
            table.append(register)
        return table


NAMED_CRCS = {
    "crc32": Crc(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, reflected=True, low_byte_first=True),
    "crc16-ccitt": Crc(16, 0x1021, 0xFFFF),
    "crc16-x25": Crc(16, 0x1021, 0xFFFF, 0xFFFF, reflected=True, low_byte_first=True),
}
