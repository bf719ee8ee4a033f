"""The size of a fresh environment, and the time of its first commands.

python benchmarks/install.py [wheel] [git]

Each environment is installed by pip with its defaults, from a wheel of the checkout or from its git
URL. The size is `du -sm`. The demo runs outside the checkout, and the first one compiles the model.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def seconds(folder: Path, *command: str | Path) -> float:
    """The wall time of a command that must succeed."""
    started = time.monotonic()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.monotonic() - started


def package(source: str, folder: Path) -> str | Path:
    """What pip is given."""
    if source == "git":
        return f"git+{CHECKOUT.as_uri()}"
    seconds(folder, sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT)
    return next(folder.glob("*.whl"))


def measure(source: str, folder: Path) -> dict[str, object]:
    """Install, and run `--help` and the demo."""
    seconds(folder, sys.executable, "-m", "venv", "env")
    seconds(folder, "env/bin/pip", "install", package(source, folder))
    size = subprocess.check_output(["du", "-sm", folder / "env"], text=True).split()[0]
    helps = [seconds(folder, "env/bin/anypro", "--help") for _ in range(9)]
    first, second = (seconds(folder, "env/bin/anypro", "demo") for _ in range(2))
    return {
        "source": source,
        "size_mb": int(size),
        "help_s": round(statistics.median(helps), 2),
        "first_demo_s": round(first, 1),
        "second_demo_s": round(second, 1),
    }


if __name__ == "__main__":
    for each in sys.argv[1:] or ["wheel", "git"]:
        with tempfile.TemporaryDirectory() as name:
            print(json.dumps(measure(each, Path(name))), flush=True)
