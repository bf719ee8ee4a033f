"""Kill tune, apply, rollback and drain at random points, run each again, and check the outcome.

python -m benchmarks.kills [KILLS]
"""

import io
import sys
import traceback
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from anypro_nornir.cli.app import run
from support.toy_kills import trial


def quietly(arguments: list[object]) -> int:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        code = run([str(argument) for argument in arguments])
    if code:
        print(errors.getvalue(), file=sys.stderr)
    return code


def main(kills: int) -> None:
    killed: Counter[str] = Counter()
    for seed in range(kills):
        with TemporaryDirectory() as folder:
            try:
                killed[trial(Path(folder), seed, quietly)] += 1
            except AssertionError:
                print(f"seed {seed} was not put right:\n{traceback.format_exc()}", flush=True)
    print(f"{killed.total()} of {kills} kills were put right: {dict(killed)}")
    sys.exit(killed.total() != kills)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
