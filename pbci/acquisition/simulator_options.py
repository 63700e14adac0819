"""From the options of a `sim:` source to a simulated operator."""

from itertools import product

from pydantic import Field

from pbci.acquisition.address import Address, Options
from pbci.acquisition.profiles import Profile, find_profile
from pbci.acquisition.simulator import CHANNELS, SimulatedOperator, SimulatorSource
from pbci.acquisition.source import Source
from pbci.electrodes import standard_label
from pbci.errors import PbciError

_MOST_CHANNELS = 128
_FIRST_CHOICES = ("Fz", "Pz", "P3", "P4", "F3", "F4", "Cz", "O1")  # where load shows


class SimOptions(Options):
    seed: int = Field(default=1, ge=0)
    person: int = Field(default=0, ge=0)
    channels: str | None = None  # a count, or labels with commas
    rate: float | None = Field(default=None, ge=125, le=16384)
    load: float = Field(default=0.0, ge=0, le=1)
    effect: float = Field(default=1.0, ge=0, le=5)


def make(address: Address, profile: Profile | None) -> Source:
    if address.target:
        raise PbciError("The simulator takes only options. Write sim: or sim:?seed=2&load=1.")
    return SimulatorSource(simulate(address.options(SimOptions), profile))


def simulate(options: SimOptions, profile: Profile | None) -> SimulatedOperator:
    labels = (profile and profile.labels) or CHANNELS
    operator = SimulatedOperator(
        labels if options.channels is None else _labels(options.channels),
        options.rate or (profile and profile.rate) or 250.0,
        seed=options.seed,
        person=options.person,
        effect=options.effect,
    )
    operator.load = options.load
    return operator


def _labels(channels: str) -> tuple[str, ...]:
    if channels.isdecimal() and 1 <= int(channels) <= _MOST_CHANNELS:
        rows = ("FFC", "CCP", "CPP", "FCC", "AFF", "PPO")
        between = (f"{row}{n}{half}" for half, row, n in product(("h", ""), rows, range(1, 7)))
        dense = [*CHANNELS, *find_profile("biosemi-64").labels, *between]
        chosen = list(dict.fromkeys([*_FIRST_CHOICES, *dense]))[: int(channels)]
        return tuple(sorted(chosen, key=dense.index))
    sites = [standard_label(label) for label in channels.split(",")]
    if None in sites or len(set(sites)) < len(sites):
        raise PbciError(
            f"The simulator cannot have channels={channels}. Give a count from 1 to "
            f"{_MOST_CHANNELS}, or distinct electrodes such as Fz,Cz,Pz."
        )
    return tuple(filter(None, sites))
