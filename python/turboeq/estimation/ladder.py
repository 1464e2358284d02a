"""The one ladder of remedies for a frame that the plain estimate does not decode.

A canceller looks at a state's residuals, and proposes a better state with the evidence for it. The
ladder takes each proposal whose evidence outweighs its cost. To add a canceller, write a class like
those in `cancelling/`, and put it on the list there; to leave one out, take it off the list.

A canceller that subtracts something estimates all of it each time, as it was received, with the
carrier's phase in it: see `ChannelState.subtracting` and `Carrier.restored`.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from .budget import Budget
from .state import ChannelState


class Proposal(NamedTuple):
    """A canceller offers a better state. It can leave making it until the offer is taken.

    Attributes:
        evidence: The state explains the samples better by so many nats.
        cost: Chance, or the harm that the remedy does, could account for so many nats.
        make_state: This returns the state.
        changes_much: The state is so different that all the cancellers are asked again, this
            one too. `ChannelState.applied` tells a canceller that it has been taken.
    """

    evidence: float
    cost: float
    make_state: Callable[[], ChannelState]
    changes_much: bool = False


class Canceller(Protocol):
    """A canceller is one rung of the ladder. It holds only settings, so frames share it."""

    @property
    def name(self) -> str:
        """The diagnostics count it under this name."""

    def applies_to(self, state: ChannelState) -> bool:
        """Say, with next to no work, whether it could help in this state."""

    def propose(self, state: ChannelState, budget: Budget) -> Proposal | None:
        """Examine the state's residuals, and charge any heavy work to the budget."""


class Effort(NamedTuple):
    """This tells what estimating one frame's channel took.

    Attributes:
        tried: Each canceller examined the frame so many times.
        taken: So many of its proposals were taken.
        budget_spent: This fraction of the frame's budget of work was used. It may pass 1 a little.
    """

    tried: Mapping[str, int]
    taken: Mapping[str, int]
    budget_spent: float


class Ladder:
    """This asks the cancellers in their order, for one frame, until its budget is spent."""

    def __init__(self, cancellers: Sequence[Canceller], budget: Budget) -> None:
        self._cancellers, self._budget = cancellers, budget
        self._tried: Counter[str] = Counter()
        self._taken: Counter[str] = Counter()

    @property
    def effort(self) -> Effort:
        return Effort(dict(self._tried), dict(self._taken), self._budget.spent / self._budget.limit)

    def climb(self, state: ChannelState) -> ChannelState:
        """Return the state with every remedy that is worth its cost."""
        rung = 0
        while rung < len(self._cancellers) and not self._budget.is_spent:
            canceller, rung = self._cancellers[rung], rung + 1
            if not canceller.applies_to(state):
                continue
            self._tried[canceller.name] += 1
            self._budget.spend(0)  # Every step costs something, so the climb always ends.
            proposal = canceller.propose(state, self._budget)
            if proposal and proposal.evidence >= proposal.cost:
                self._taken[canceller.name] += 1
                state = proposal.make_state()
                state = replace(state, applied=state.applied | {canceller.name})
                rung = 0 if proposal.changes_much else rung
        return state
