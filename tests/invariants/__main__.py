"""Try the invariants on many drawn stocks: python -m tests.invariants --seeds 0-999"""

import argparse
import gc
import signal
import sys
import threading
from collections import Counter
from itertools import takewhile

from estimators.search.optimum import one_thread
from tests.invariants.checks import CHECKS, outcomes
from tests.invariants.generator.parameters import Outline
from tests.invariants.generator.worlds import is_world


def seed_list(text):
    ranges = (item.partition("-") for item in text.split(","))
    return [seed for first, _, last in ranges for seed in range(int(first), int(last or first) + 1)]


def summarise(found):
    print(f"\n{'':20} {'holds':>6} {'fails':>6} {'CPU s':>6}")
    for name in dict.fromkeys(outcome.name for outcome in found):
        own = [outcome for outcome in found if outcome.name == name]
        failed, seconds = sum(bool(o.failure) for o in own), sum(o.seconds for o in own)
        print(f"{name:20} {len(own) - failed:6} {failed:6} {seconds:6.0f}")
        for reason, count in sum((outcome.skipped for outcome in own), Counter()).items():
            print(f"    {count} skipped: {reason}")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.invariants", description=__doc__)
    parser.add_argument("--seeds", type=seed_list, required=True, metavar="A-B[,C...]")
    parser.add_argument("--only", action="append", choices=CHECKS, help="may be repeated")
    parser.add_argument("--worlds", action="store_true", help="only the seeds that draw worlds")
    options, found = parser.parse_args(), []
    seeds = [seed for seed in options.seeds if not options.worlds or is_world(Outline(seed))]
    gc.set_threshold(200_000, 50, 50)  # Recording makes many small objects, and few cycles.
    stop = threading.Event()  # An interruption would pass for the failure of a check.
    signal.signal(signal.SIGINT, lambda *_: stop.set())
    with one_thread():
        for seed in takewhile(lambda _: not stop.is_set(), seeds):
            found += (own := outcomes(seed, options.only or list(CHECKS)))
            for outcome in (outcome for outcome in own if outcome.failure):
                print(outcome, flush=True)
            if sys.stderr.isatty():
                print(f"seed {seed}", end="\r", file=sys.stderr)
    summarise(found)
    return any(outcome.failure for outcome in found)


if __name__ == "__main__":
    sys.exit(main())
