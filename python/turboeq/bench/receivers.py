"""Whole receivers on `paper` frames through Proakis C. Ours keep their default settings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..analysis.scenario import Scenario, Simulation
from ..channels import NAMED_TAPS, noise_density
from ..link import Receiver
from .comparison import Comparison, Contender, simulated, timed_receiver
from .peers import KnownLink, gr_digital, gr_trellis, itpp
from .rounds import Effort
from .table import Table

_CHANNEL = "proakis-c"
_FRAMES = 30  # of ours in a round; the peers take the first few
_SUM_PRODUCT = "gr-trellis sum-product"


def measure(effort: Effort) -> Iterator[Table]:
    for equalizer, modulation, ebn0_db, peers_of in (
        ("ctw", "bpsk", 6, _bpsk_peers),
        ("ctw", "qpsk", 6, _qpsk_peers),
        ("ctw", "bpsk", 16, _adaptive_peers),
        ("ctw-paper", "bpsk", 12, _bpsk_peers),
    ):
        name = f"paper:modulation={modulation}"
        simulation = Simulation(Scenario(channel=_CHANNEL, waveform=name, seed=effort.seed))
        waveform, layout = simulation.waveform, simulation.waveform.layout
        stopping, full = (
            Receiver(waveform, equalizer),
            Receiver(waveform, equalizer, early_stop=False),
        )
        ours = [(equalizer, stopping), (f"{equalizer}, {full.iterations} iterations", full)]
        if equalizer == "ctw-paper":  # The paper never stops early.
            ours.reverse()
        taps = np.array(NAMED_TAPS[_CHANNEL])
        comparison = Comparison(
            f"{equalizer}, {modulation.upper()} through Proakis C at Eb/N0 = {ebn0_db} dB",
            {name: Contender(timed_receiver(receiver), _FRAMES) for name, receiver in ours},
            peers_of(KnownLink(layout, taps, noise_density(ebn0_db, layout), full.iterations)),
        )
        yield comparison.run(simulated(simulation, ebn0_db, effort.scaled(_FRAMES)), effort)


def _bpsk_peers(link: KnownLink) -> dict[str, Contender | str]:
    return {
        _SUM_PRODUCT: Contender(partial(gr_trellis.turbo_equalize, link, "sum-product"), 2),
        "gr-trellis min-sum": Contender(partial(gr_trellis.turbo_equalize, link, "min-sum"), 4),
        "IT++ log-MAP": itpp.absence() or Contender(partial(itpp.turbo_equalize, link), 2),
    }


def _qpsk_peers(link: KnownLink) -> dict[str, Contender | str]:
    """Return the QPSK peers. A complex channel needs 256 states; on a real one, I and Q need 16."""
    joint = partial(gr_trellis.turbo_equalize, link, is_joint=True)
    apart = partial(gr_trellis.turbo_equalize, link)
    return {
        _SUM_PRODUCT: Contender(partial(joint, "sum-product"), 1),
        "gr-trellis min-sum": Contender(partial(joint, "min-sum"), 1),
        f"{_SUM_PRODUCT}, I and Q apart": Contender(partial(apart, "sum-product"), 1),
    }


def _adaptive_peers(link: KnownLink) -> dict[str, Contender | str]:
    """Return the shortest filter that does the job, and one of a length that users would choose."""
    shortest, usual = gr_digital.Dfe(), gr_digital.Dfe(forward_taps=11)
    return {
        f"gr-digital DFE, {dfe.forward_taps} + {dfe.feedback_taps} taps, and Viterbi": Contender(
            partial(gr_digital.receive, link.layout, dfe=dfe), _FRAMES
        )
        for dfe in (shortest, usual)
    }
