"""How often the 95% intervals of `dnres saa` cover the true values, on a feeder with 64 scenarios in all.

From the repository's root: python -m bench.saa_coverage
"""

import argparse
from contextlib import nullcontext

from tests.saa.truth import DESIGN, truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--sampling", choices=["monte-carlo", "latin-hypercube"], default="monte-carlo")
    parser.add_argument("--look-up", action="store_true", help="read costs from a table, in place of solving")
    parser.add_argument("--risk", action="store_true", help="give DERs a cost, and CVaR a weight")
    arguments = parser.parse_args()
    known = truth(arguments.risk)
    with known.looking_up() if arguments.look_up else nullcontext():
        coverage = known.coverage(range(arguments.seeds), sampling=arguments.sampling)
    print(f"{arguments.seeds} seeds, {arguments.sampling}, {DESIGN}")
    for name, share in coverage.items():
        print(f"{name:22}{share:7.1%}")


if __name__ == "__main__":
    main()
