"""pbci's speed beside its peers, on simulated signal. Needs `pip install '.[bench]'`.

Usage: python benchmarks/speed.py [--baseline CHECKOUT] [PART]...

To compare with another commit in the same run:

    git worktree add ../released COMMIT
    python benchmarks/speed.py --baseline ../released
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import confine  # noqa: F401
import psutil

PARTS = {
    "cpu": "speed_peers",
    "latency": "speed_live",
    "classroom": "speed_live",
    "dense": "speed_live",
    "learning": "speed_sittings",
    "restart": "speed_sittings",
    "files": "speed_commands",
    "memory": "speed_commands",
    "evaluate": "speed_commands",
    "report": "speed_commands",
    "start": "speed_commands",
}


def _stolen_seconds() -> float:
    """CPU time that a virtual machine's host has given to others. Only Linux tells."""
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def _rows(part: str) -> Iterator[tuple[str, str]]:
    return getattr(import_module(PARTS[part]), part)()


def _baseline_rows(part: str, checkout: Path) -> Iterator[tuple[str, str]]:
    """The same load on another checkout's `pbci` command."""
    with patch.dict(os.environ, PYTHONPATH=str(checkout.resolve())):
        if part != "cpu":
            yield from _rows(part)
            return
        # This part calls internals, which differ between commits, so the checkout runs its own.
        command = [sys.executable, checkout / "benchmarks" / "speed.py", part]
        for line in subprocess.check_output(command, text=True).splitlines()[2:]:
            _, measure, result, _ = line.split("|")
            yield measure, result


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--baseline", type=Path, metavar="CHECKOUT", help="measure this one too")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    arguments = parser.parse_args()
    parts, baseline = arguments.parts or list(PARTS), arguments.baseline
    if baseline and not (baseline / "pbci" / "__main__.py").is_file():
        parser.error(f"{baseline} is not a checkout of pbci")
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    print("|Measure|Result|\n|-|-|")
    for part in parts:
        begun, stolen = time.monotonic(), _stolen_seconds()
        for measure, result in _rows(part):
            print(f"|{measure}|{result}|", flush=True)
        for measure, result in _baseline_rows(part, baseline) if baseline else ():
            print(f"|Baseline: {measure}|{result}|", flush=True)
        if share := (_stolen_seconds() - stolen) / (time.monotonic() - begun):
            print(f"|Taken by the host during `{part}`|{100 * share:.0f} % of a core|", flush=True)


if __name__ == "__main__":
    main()
