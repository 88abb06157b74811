"""Runs the named benchmarks, or all, each in a process of its own. Exits 1 if one fails or misses a target."""

import argparse
import multiprocessing
import os
import pkgutil
import sys
from pathlib import Path

from tests.benchmarks.harness import run_and_print

NAMES = [
    module.name
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if "\ndef run(" in Path(__file__).with_name(f"{module.name}.py").read_text(encoding="utf-8")
]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    # Processor time would otherwise count the idle threads of the linear algebra library, which wait by spinning.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    failed = []
    for name in names:
        process = multiprocessing.get_context("spawn").Process(target=run_and_print, args=(name,))
        process.start()
        process.join()
        failed += [name] * bool(process.exitcode)
    sys.exit(f"\nFailed or missed a target: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
