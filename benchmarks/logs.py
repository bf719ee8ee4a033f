"""How fast an access log is read, beside awk, sort and uniq, and in how much memory.

    python benchmarks/logs.py                 # 10M lines; needs 2 GB of scratch space
    python benchmarks/logs.py --streamed 100  # and then 100M, through a pipe

The time is that of the whole `anypro measure`. The memory is the peak of all its processes.
"""

import argparse
import os
import random
import resource
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from support.log_site import NOON, web_line, write_log_site

MILLION = 1_000_000
PIPELINE = "awk '{print $1}' access.log | sort | uniq -c"
AGENT = "(X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0 Safari/537.36"


def write_lines(path, millions, addresses):
    """Every address is as likely as any other, which is the worst case for counting."""
    choose = random.Random(0)
    pool = [".".join(str(choose.randrange(1, 224)) for _ in range(4)) for _ in range(addresses)]
    with path.open("w") as log:
        for second in range(millions * 100):
            rest = web_line("", NOON + second).replace("(X11; Linux)", AGENT)
            log.write(rest.join(choose.choices(pool, k=MILLION // 100)) + rest)


def resident_mb(pid):
    with suppress(OSError):
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        return own + sum(resident_mb(each) for task in tasks for each in task.read_text().split())
    return 0


def timed(name, command, folder, **environment):
    """Print what a command took, and return its output's lines."""
    before, started, peak = os.times(), time.monotonic(), 0
    with (folder / "out").open("w") as out:
        process = subprocess.Popen(command, cwd=folder, stdout=out, env=os.environ | environment)
        while process.poll() is None:
            peak = max(peak, resident_mb(process.pid))
            time.sleep(0.05)
    assert process.returncode == 0
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    print(
        f"{name:42} {time.monotonic() - started:6.1f} s {cpu:6.1f} s of CPU {peak:5.0f} MB",
        flush=True,
    )
    return (folder / "out").read_text().splitlines()


def measure(name, folder, millions, *options):
    command = [sys.executable, "-m", "anypro_nornir", "measure", "anypro.yaml", *options]
    rows = timed(name, command, folder, PYTHONPATH=str(Path(__file__).parents[1].absolute()))
    assert sum(int(row.rpartition(",")[2]) for row in rows[1:]) == millions * MILLION


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=10)
    parser.add_argument("--streamed", type=int, default=0, metavar="MILLIONS")
    parser.add_argument("--addresses", type=int, default=200_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, log = Path(scratch), Path(scratch, "access.log")
        write_log_site(folder, [{"path": log.name, "at": "fra"}])
        write_lines(log, options.millions, options.addresses)
        for locale in ("C.UTF-8", "C"):
            timed(
                f"awk | sort | uniq -c, LC_ALL={locale}",
                ["sh", "-c", PIPELINE],
                folder,
                LC_ALL=locale,
            )
        measure(f"anypro measure, {options.millions}M lines", folder, options.millions)
        measure("the same with --since", folder, options.millions, "--since", str(NOON))
        log.unlink()
        os.mkfifo(log)
        for millions in (options.millions, options.streamed) if options.streamed else ():
            arguments = log, millions, options.addresses
            threading.Thread(target=write_lines, args=arguments, daemon=True).start()
            measure(f"{millions}M lines through a pipe", folder, millions)


if __name__ == "__main__":
    main()
