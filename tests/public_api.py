"""What is public, one line a name. To record additions: ./run python tests/public_api.py"""

import argparse
import dataclasses
import importlib
import inspect
import re
import sys
from pathlib import Path

from gnuradio import turboeq
from gnuradio.turboeq import cli
from gnuradio.turboeq.channels import NAMED_TAPS, WATTERSON_PRESETS
from gnuradio.turboeq.equalizers import EQUALIZERS
from gnuradio.turboeq.modulation.constellation import MODULATIONS
from gnuradio.turboeq.waveforms import WAVEFORMS

SNAPSHOT = Path(__file__).with_suffix(".txt")

# Besides all of `turboeq.__all__`.
IN_MODULES = {
    "channels": "Channel Reception noise_density parse_channel read_taps",
    "analysis": "Results Scenario Sweep exit_chart",
    "analysis.plots": "plot_ber plot_exit",
    "equalizers.mmse": "mmse_filters",
    "support.installation": "example_file",
}
# Besides the setters of the blocks.
MEMBERS = {
    "Channel": "length transmit draw_taps",
    "Constellation": "map",
    "ConvolutionalCode": "encode",
    "Equalizer": "start check",
    "ErrorCount": "ber fer ber_interval",
    "FrameCheck": "added_bits protect verify",
    "FrameEqualizer": "equalize diagnostics",
    "Interleaver": "random interleave deinterleave",
    "Layout": "frame_symbols coded_bits decoder extract",
    "Receiver": "decode identify",
    "Results": "read ebn0_at",
    "SisoDecoder": "decode",
    "Sweep": "run",
    "Synchronizer": "push flush",
    "Transmitter": "modulate bursts",
    "Waveform": "payload_bits frame_symbols identify layout_named",
}
ONLY_RETURNED = {"Burst", "ErrorCount", "Frame", "Reception", "Results"}
NOT_PROMISED = {"Frame.effort"}  # It names the receiver's remedies, which may change.


def arguments(function):
    """In order; `name=` has a default."""
    return [
        str(each.replace(annotation=each.empty, default=each.empty))
        + ("" if each.default is each.empty else "=")
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def describe(path, thing):
    name = path.rpartition(".")[2]
    is_bare_class = inspect.isclass(thing) and thing.__init__ is object.__init__
    if name not in ONLY_RETURNED:
        yield f"{path} takes", [] if is_bare_class else arguments(thing)
    attributes = list(getattr(thing, "_fields", ()))
    if dataclasses.is_dataclass(thing) and name in ONLY_RETURNED:
        attributes += [field.name for field in dataclasses.fields(thing)]
        attributes = [each for each in attributes if f"{name}.{each}" not in NOT_PROMISED]
    ours = (
        [each for each in inspect.getmro(thing) if "turboeq" in each.__module__]
        if inspect.isclass(thing)
        else []
    )
    setters = sorted({each for base in ours for each in vars(base) if each.startswith("set_")})
    for member in [*MEMBERS.get(name, "").split(), *setters]:
        value = getattr(thing, member)
        if callable(value):
            yield f"{path}.{member} takes", arguments(value)
        else:
            attributes.append(member)
    if attributes:
        yield f"{path} has", sorted(attributes)


def commands(name, parser):
    words = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subcommand, subparser in action.choices.items():
                yield from commands(f"{name} {subcommand}", subparser)
        elif not isinstance(action, argparse._HelpAction):
            words += action.option_strings or [action.metavar or action.dest.upper()]
    yield f"command {name} has", sorted(words)


def current():
    api = {}
    for name in turboeq.__all__:
        api.update(describe(f"turboeq.{name}", getattr(turboeq, name)))
    for module, names in IN_MODULES.items():
        found = importlib.import_module(f"gnuradio.turboeq.{module}")
        for name in names.split():
            api.update(describe(f"turboeq.{module}.{name}", getattr(found, name)))
    for kind, presets in (("equalizer", EQUALIZERS), ("waveform", WAVEFORMS)):
        for name, preset in presets.items():
            api[f"{kind} {name} has"] = sorted(inspect.signature(preset).parameters)
    api["option modulation has"] = sorted(MODULATIONS)
    api["option channel has"] = sorted(
        [*NAMED_TAPS, *(f"watterson:{n}" for n in WATTERSON_PRESETS)]
    )
    api.update(commands("turboeq", cli._parser()))
    return api


def parse(text):
    lines = re.findall(r"^([^#\n]+? (?:takes|has)):(.*)$", text, re.M)
    return {subject: words.split() for subject, words in lines}


def still_callable(old, new):
    """Whether every call that fitted the old arguments fits the new ones."""
    if {word for word in old if "*" in word} - set(new):
        return False
    old, new = ([word for word in words if "*" not in word] for words in (old, new))
    is_kept = all(now in (then, f"{then}=") for then, now in zip(old, new, strict=False))
    return is_kept and len(new) >= len(old) and all(word[-1] == "=" for word in new[len(old) :])


def breaks(old, new):
    """The lines of `old` that `new` does not honour."""
    for subject, words in old.items():
        now = new.get(subject)
        is_ordered = subject.endswith("takes")
        if now is None or not (still_callable(words, now) if is_ordered else {*words} <= {*now}):
            yield f"{subject}: {' '.join(words)}"


def update(snapshot, api):
    if broken := list(breaks(parse(snapshot.read_text()), api)):
        sys.exit("Refused: programs that rely on these would break.\n" + "\n".join(broken))
    lines = [" ".join([f"{subject}:", *api[subject]]) for subject in sorted(api)]
    heading = "# Written by tests/public_api.py. `name=` is an argument with a default."
    snapshot.write_text("\n".join([heading, *lines, ""]))


if __name__ == "__main__":
    update(SNAPSHOT, current())
