"""The wall time of `arclink.link` on a simulated table, with no database, once the kernels are compiled.

python -m benchmarks.python_link
"""

import argparse
import os
import statistics
import time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracklets", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    started = time.perf_counter()
    import arclink

    print(f"import arclink: {time.perf_counter() - started:.1f} s")
    objects = options.tracklets * 4 // 25  # with five tracklets each, they make four fifths
    survey = arclink.simulate(objects, unrelated=options.tracklets - 5 * objects)
    print(
        f"completeness: {arclink.score(arclink.link(survey.observations, progress=False), survey.truth).completeness}"
    )
    seconds = []
    for _ in range(options.repeats):
        started = time.perf_counter()
        arclink.link(survey.observations, progress=False)
        seconds.append(time.perf_counter() - started)
    print(
        f"link, {options.tracklets:,} tracklets: median {statistics.median(seconds):.1f} s, "
        f"{min(seconds):.1f} to {max(seconds):.1f} s, at a load average of {os.getloadavg()[0]:.1f}"
    )


if __name__ == "__main__":
    main()
