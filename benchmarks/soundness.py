"""Holds every kind of bound against brute force, on many seeded small instances.

python -m benchmarks.soundness [--instances 2000]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.bounds.soundness import bounds_and_optima


def triples(seed):
    return list(bounds_and_optima(seed, ("highs", "scip")[seed // 2 % 2]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instances", type=int, default=2000)
    checked, wrong = Counter(), []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        by_seed = list(pool.map(triples, range(parser.parse_args().instances)))
    for seed, found in enumerate(by_seed):
        for name, bound, optimum in found:
            checked[name.split(",")[0].split(" after")[0].split(" given")[0]] += 1
            if bound > optimum:
                wrong.append((seed, name, float(bound), float(optimum)))
    print(f"{checked.total():,} bounds checked: {dict(checked)}")
    print(f"{len(wrong)} above the optimum", *wrong, sep="\n")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
