"""Python values to PMTs and back, for tags and messages."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ...estimation import Effort
from ...support import checks
from ...support.arrays import Array, Llrs
from ...waveforms.layout import Part

PDUS = pmt.intern("pdus")
SYSTEM = pmt.intern("system")  # where GNU Radio tells a block that a sender of messages has ended

# `pmt.to_pmt` refuses NumPy's scalars, and is eight times slower on arrays than these are.
_VECTOR_OF_KIND = {"u": pmt.init_u8vector, "f": pmt.init_f32vector, "c": pmt.init_c32vector}
_FROM_SCALAR = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}

symbol = lru_cache(maxsize=256)(pmt.intern)


def to_pmt(value: Any) -> Any:
    """Return a PMT. None is nil, bytes are a u8vector, and a table is a vector of its rows."""
    if from_scalar := _FROM_SCALAR.get(type(value)):
        return from_scalar(value)
    if isinstance(value, Mapping):
        result = pmt.make_dict()
        for key, entry in value.items():
            result = pmt.dict_add(result, symbol(key), to_pmt(entry))
        return result
    if isinstance(value, Effort):
        return to_pmt(value._asdict())
    if isinstance(value, tuple) and any(isinstance(each, Part) for each in value):
        return pmt.make_tuple(*(to_pmt(part._asdict()) for part in value))
    if isinstance(value, bytes):
        value = np.frombuffer(value, np.uint8)
    if isinstance(value, np.ndarray) and value.ndim > 1:
        rows = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, row in enumerate(value):
            pmt.vector_set(rows, index, to_pmt(row))
        return rows
    if isinstance(value, np.ndarray) and value.dtype.kind in _VECTOR_OF_KIND:
        return _VECTOR_OF_KIND[value.dtype.kind](len(value), value.tolist())
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def pdu(metadata: Mapping[str, Any], payload: bytes | Array) -> Any:
    return pmt.cons(to_pmt(metadata), to_pmt(payload))


def read_bytes(message: Any) -> bytes:
    """Return the bytes of a PDU."""
    data = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_NIL
    if not (pmt.is_u8vector(data) and pmt.length(data)):
        # The message is not shown: it may hold anything.
        raise ValueError("a message is not a PDU with a u8vector of at least 1 byte")
    return bytes(pmt.u8vector_elements(data))


def read_llrs(message: Any) -> tuple[dict[str, Any], Llrs]:
    """Return the dict and the LLRs of a PDU."""
    is_pdu = pmt.is_pair(message) and pmt.is_f32vector(pmt.cdr(message))
    info = pmt.to_python(pmt.car(message)) if is_pdu else None
    if not isinstance(info, dict):
        checks.refuse("a message", message, "a PDU: the frame's dict, and an f32vector of LLRs")
    llrs = np.array(pmt.f32vector_elements(pmt.cdr(message)), np.float32)
    if not np.isfinite(llrs).all():
        checks.refuse("an LLR in a message", llrs[~np.isfinite(llrs)][0], "finite")
    return info, llrs
