"""What Companion asks of the Custom Waveform block while it is edited."""

import inspect
import textwrap
from collections.abc import Mapping
from typing import Any

from .description import CustomWaveform, custom_waveform

_LINE = 44  # characters on a block's face


class CustomDialog:
    """This makes the waveform of a Companion block from `fields`, its evaluated parameters.

    The block's template makes the same call.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = fields

    def waveform(self) -> CustomWaveform:
        fields = self._fields
        arguments = inspect.signature(custom_waveform).parameters
        same = {name: value for name, value in fields.items() if name in arguments}
        form, digits = ("{}:", "o") if fields["notation"] == "octal" else ("gr-fec:{},", "d")
        polynomials = form.format(",".join(format(p, digits) for p in fields["polynomials"]))
        codes = {
            "convolutional": f"{polynomials}puncture={fields['puncture']},{fields['termination']}",
            "ldpc": f"ldpc:{fields['ldpc_rate']}",
            "alist": f"alist:{fields['alist']}",
        }
        interleavers = {
            "random": f"random:seed={fields['seed']}",
            "block": f"block:rows={fields['rows']}",
            "permutation": fields["permutation"],
        }
        composed: dict[str, Any] = {
            "training": fields["training_file"] or fields["training"],
            "code": codes.get(fields["code"], "none"),
            "interleaver": interleavers.get(fields["interleaver"], "none"),
            "closing_probe": str(fields["closing_probe"]) == "True",
            "channel_length": fields["channel_length"] or None,
        }
        return custom_waveform(**same | composed)

    def outcome(self) -> str:
        """Return the sizes, or the mistake, for the block's face."""
        try:
            layout = self.waveform().layout
        except (ValueError, TypeError) as error:
            return textwrap.fill(f"Mistake: {error}", _LINE)
        sizes = f"{layout.payload_bits} payload bits, {layout.coded_bits} coded bits"
        return f"Frame: {layout.frame_symbols} symbols,\n{sizes}"
