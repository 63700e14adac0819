"""The levels of a model: their order, the load of each, and so their sides of the boundary."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from pbci.errors import PbciError

REST, EASY, MEDIUM, HARD = range(4)
RANKS = {
    "rest": REST, "control": REST, "low": EASY, "easy": EASY, "medium": MEDIUM,
    "high": HARD, "hard": HARD, "difficult": HARD,
}  # fmt: skip
STANDARD = ("rest", "low", "medium", "high")  # as protocols name them
LEVELS = (*STANDARD, "easy", "hard")  # markers that need no --label
_LOADS = {REST: 0.0, EASY: 0.0, MEDIUM: 0.5, HARD: 1.0}


@dataclass(frozen=True)
class Levels:
    """Lowest load first. The boundary lies at a load of 0.5, and a level there has no side."""

    names: tuple[str, ...]
    loads: tuple[float, ...]

    @classmethod
    def evenly(cls, names: Sequence[str]) -> Self:
        """As in models of formats 1 and 2."""
        return cls(tuple(names), tuple(n / (len(names) - 1) for n in range(len(names))))

    @classmethod
    def of(cls, found: Collection[str], listed: Sequence[str] = ()) -> Self:
        """From easy work at 0 to hard work at 1. Rest lies with easy work if there is harder.

        `listed` is the order in which the user named them, for what the names leave open.
        """
        names = _in_order(found, listed)
        ranks = [RANKS.get(name) for name in names]
        lower = [n for n, rank in enumerate(ranks[:-1]) if rank in (REST, EASY)]
        easiest = max(lower, default=0)
        if ranks[easiest] == REST and easiest + 2 < len(names) and ranks[easiest + 1] is None:
            easiest += 1  # the user's own name for easy work
        upper = [n for n, rank in enumerate(ranks) if rank == HARD and n > easiest]
        steps = min(upper, default=len(names) - 1) - easiest
        return cls(names, tuple(min(max(n - easiest, 0) / steps, 1.0) for n in range(len(names))))

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __len__(self) -> int:
        return len(self.names)

    def __str__(self) -> str:
        return " < ".join(self.names)

    @property
    def low(self) -> list[str]:
        return [name for name, load in zip(self.names, self.loads, strict=True) if load < 0.5]

    @property
    def high(self) -> list[str]:
        return [name for name, load in zip(self.names, self.loads, strict=True) if load > 0.5]

    @property
    def separates_work(self) -> bool:
        """False where only rest lies below the boundary, so that any work may read as high."""
        return self.low != ["rest"]

    def match(self, name: str) -> str | None:
        """The level of this name, or else of the same rank: `low` for `easy`."""
        if name in self.names or name not in RANKS:
            return name if name in self.names else None
        wrong_side = self.low if RANKS[name] == HARD else ()  # as `hard` is, below `harder`
        alike = (x for x in self.names if RANKS.get(x) == RANKS[name] and x not in wrong_side)
        return next(alike, None)

    def load_of(self, name: str) -> float:
        """Also of a standard level that was not calibrated."""
        if own := self.match(name):
            return self.loads[self.names.index(own)]
        is_above_all = RANKS[name] > RANKS.get(self.names[-1], HARD)
        return 1.0 if is_above_all else _LOADS[RANKS[name]]


def _in_order(found: Collection[str], listed: Sequence[str]) -> tuple[str, ...]:
    names = [name for name in dict.fromkeys([*listed, *LEVELS, *found]) if name in found]
    known = sorted((name for name in names if name in RANKS), key=RANKS.__getitem__)
    own = [name for name in names if name not in RANKS]
    rests = [name for name in known if RANKS[name] == REST]
    work = known[len(rests) :]
    ranks = {RANKS[name] for name in work}
    stated = (*rests, *(name for name in names if name not in rests))
    is_stated = {*own, *work} <= set(listed) and [x for x in names if x in work] == work
    if own and work and "low" not in work and "high" not in work:
        # `hard, simple` is listed against its rank, and in doubt; `hard, harder` is not.
        is_against = (
            stated[len(rests)] in work
            if ranks == {HARD}
            else ranks == {EASY} and stated[-1] in work
        )
        if is_stated and (not is_against or all(work[0][:3] in name for name in own)):
            return stated
        if is_stated:
            raise PbciError(
                f"The order of the levels {', '.join(names)} is unclear. With --label, call the "
                "easier one low and the harder one high."
            )
    if ranks == {EASY} and own:
        return (*known, *own)
    if ranks <= {HARD} or not own:
        is_clear = len({RANKS.get(name, name) for name in names}) > 1
        if is_clear or set(names) <= set(listed):
            return (*rests, *own, *work)
    elif is_stated:
        return stated
    raise PbciError(
        f"The order of the levels {', '.join(names)} is unclear. Name each with --label, from the "
        f"lowest load to the highest; for a marker that has its level's name, --label {names[-1]}="
        f"{names[-1]}."
    )
