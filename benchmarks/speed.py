"""pbci's speed beside its peers, on simulated signal. Needs `pip install '.[bench]'`.

Usage: python benchmarks/speed.py [PART]...
"""

import argparse
from importlib import import_module

import confine  # noqa: F401

PARTS = {
    "cpu": "speed_peers",
    "latency": "speed_live",
    "classroom": "speed_live",
    "dense": "speed_live",
    "files": "speed_commands",
    "start": "speed_commands",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    print("|Measure|Result|\n|-|-|")
    for part in parts:
        for measure, result in getattr(import_module(PARTS[part]), part)():
            print(f"|{measure}|{result}|", flush=True)


if __name__ == "__main__":
    main()
