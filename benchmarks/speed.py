"""pbci's speed beside its peers, on simulated signal. Needs `pip install '.[bench]'`.

Usage: python benchmarks/speed.py [PART]...
"""

import argparse
import time
from importlib import import_module

import confine  # noqa: F401
import psutil

PARTS = {
    "cpu": "speed_peers",
    "latency": "speed_live",
    "classroom": "speed_live",
    "dense": "speed_live",
    "files": "speed_commands",
    "start": "speed_commands",
}


def _stolen_seconds() -> float:
    """CPU time that a virtual machine's host has given to others. Only Linux tells."""
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    print("|Measure|Result|\n|-|-|")
    for part in parts:
        begun, stolen = time.monotonic(), _stolen_seconds()
        for measure, result in getattr(import_module(PARTS[part]), part)():
            print(f"|{measure}|{result}|", flush=True)
        if share := (_stolen_seconds() - stolen) / (time.monotonic() - begun):
            print(f"|Taken by the host during `{part}`|{100 * share:.0f} % of a core|", flush=True)


if __name__ == "__main__":
    main()
