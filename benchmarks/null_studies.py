"""How often `pbci report` finds a difference in simulated studies that have none.

Usage, from the repository's root: python -m benchmarks.null_studies [--values N] [--signals N]
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from tests.study import nulls

_PEOPLE = 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=int, default=2000, help="studies of per-block values")
    parser.add_argument("--signals", type=int, default=100, help="studies of simulated EEG")
    arguments = parser.parse_args()
    print("|Layout|Studies|With a finding|\n|-|-|-|")
    for name, make in nulls.OF_VALUES.items():
        rng = np.random.default_rng(1)
        found = [nulls.has_finding(make(rng)) for _ in range(arguments.values)]
        print(f"|{name}|{len(found)}|{100 * np.mean(found):.1f} %|", flush=True)
    for name, (person, has_finding) in nulls.OF_SIGNAL.items():
        people = np.arange(2000, 2000 + arguments.signals * _PEOPLE).reshape(-1, _PEOPLE).tolist()
        found = [has_finding(nulls.study_from(map(person, each))) for each in people]
        print(f"|{name}|{len(found)}|{100 * np.mean(found):.0f} %|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
