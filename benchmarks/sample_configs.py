"""Plans a change for every eBGP neighbor in a folder of saved configurations.

Usage: python -m benchmarks.sample_configs FOLDER [--verbose]

FOLDER holds a subfolder for each platform. Each neighbor is asked for 3 prepends on the first
prefix that its policy may export, out of a documentation prefix and those that its file names.
"""

import sys
from collections import Counter
from pathlib import Path

from support.saved_configs import plan_every_neighbor


def main() -> None:
    """Print the counts, and with `--verbose` each outcome."""
    found = plan_every_neighbor(Path(sys.argv[1]))
    for each in found:
        if "--verbose" in sys.argv or not each.session:
            place = f"{each.session}: {each.prefix}: changed" if each.change else each.refusal
            print(each.file.parent.name, place if each.session else f"{each.file.name}: {place}")
    counts = Counter((each.file.parent.name, bool(each.change)) for each in found if each.session)
    print("| Platform | eBGP neighbors | Changed | Refused |\n|---|---|---|---|")
    for platform in sorted({name for name, _ in counts}):
        changed, refused = counts[platform, True], counts[platform, False]
        print(f"| {platform} | {changed + refused} | {changed} | {refused} |")


if __name__ == "__main__":
    main()
