"""Whether `anypro solve --shed` moves what it promises, on a black-box Internet.

python benchmarks/shed.py --world global --budget 24 --percent 30 --seeds 0,1,2

It tunes the world, asks to shed from each of the five busiest PoPs, and has the judge say how
much really leaves. Where the answer is that it cannot be done, it judges the lesser plan that is
offered, and shows what prepending to the full at that PoP alone would really have moved.
With --applied the tuned plan is live first, which is harder: any shedding then has a price.
"""

import argparse
import collections
import json
import subprocess
import tempfile
from pathlib import Path

import yaml
from worlds import anypro, anypro_command, internet, tune

BUSIEST = 5
# How many points less than it was asked to a plan may move, and still pass.
TOLERANCE = 5


class World:
    """A tuned world, and the truth about it."""

    def __init__(self, folder, seed, applied):
        self.folder, self.seed = folder, seed
        self.site = yaml.safe_load((folder / "anypro.yaml").read_text())
        self.pop_of = {each["name"]: each["pop"] for each in self.site["ingresses"]}
        plan = yaml.safe_load((folder / "run" / "plan.yaml").read_text())
        self.live = plan["prepends"] if applied else dict.fromkeys(plan["prepends"], 0)
        self.today = self.judged(self.prepending_at(None))[0]

    def prepending_at(self, pop):
        """A plan with every prepend at one PoP, and no other change."""
        most = self.site.get("max_prepend", 9)
        counts = self.live | {name: most for name in self.live if self.pop_of[name] == pop}
        (self.folder / "by-hand.yaml").write_text(yaml.safe_dump({"prepends": counts}))
        return self.folder / "by-hand.yaml"

    def judged(self, plan):
        """A plan's true load by PoP, and its true objective."""
        figures, load = json.loads(internet("score", self.folder, plan)), collections.Counter()
        for name, share in figures["load"].items():
            load[self.pop_of.get(name, name)] += share
        return load, figures["objective"]

    def leaving(self, pop, plan):
        """The percentage of a PoP's load that really leaves, and the true objective."""
        load, objective = self.judged(plan)
        return 100 * (1 - load[pop] / self.today[pop]), objective

    def solve(self, pop, percent):
        """The plan's file, or else the most that is said to be possible."""
        plan = self.folder / f"shed-{pop}.yaml"
        words = ["--run", self.folder / "run", "--shed", f"{pop}={percent}", "--out", plan]
        command = anypro_command("solve", self.folder / "anypro.yaml", *words, "--seed", self.seed)
        done = subprocess.run([*command, "--json"], capture_output=True, text=True)
        if done.returncode == 0:
            return plan, None
        if done.returncode != 1 or (most := json.loads(done.stdout).get("most_percent")) is None:
            raise SystemExit(f"anypro solve failed:\n{done.stderr[-2000:]}")
        return None, most


def try_shedding(world, pop, percent):
    """Print what happens at one PoP. Returns `kept`, `missed` or `declined`."""
    line, outcome = f"  {pop:6} load {world.today[pop]:5.1%}", "declined"
    plan, most = world.solve(pop, percent)
    if plan is None:
        by_hand, _ = world.leaving(pop, world.prepending_at(pop))
        line += f"  cannot: at most {most}% (by hand, {by_hand:.1f}%)"
        plan = world.solve(pop, most)[0] if most else None
    if plan:
        said = yaml.safe_load(plan.read_text())
        left, objective = world.leaving(pop, plan)
        line += f"  predicted {said['evidence']['shed']['leaves']:.1%}  left {left:.1f}%"
        line += f"  objective {objective:.3f} (predicted {said['objective']:.3f})"
        if most is None:
            outcome = "kept" if left >= percent - TOLERANCE else "missed"
    print(f"{line}  {outcome}", flush=True)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--world", default="global")
    parser.add_argument("--budget", type=int, default=24)
    parser.add_argument("--percent", type=int, default=30)
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--applied", action="store_true", help="apply the tuned plan first")
    parser.add_argument("--keep", type=Path, help="work here; finished runs are reused")
    asked = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        for seed in asked.seeds.split(","):
            name = f"{asked.world}-adaptive-{asked.budget}-{seed}"
            folder = (asked.keep or Path(scratch)).resolve() / name
            if not (folder / "run" / "plan.yaml").exists():
                tune(folder, asked.world, "adaptive", asked.budget, seed)
            if asked.applied:
                anypro("apply", folder / "anypro.yaml", folder / "run" / "plan.yaml", "--commit")
            world = World(folder, seed, asked.applied)
            print(name, flush=True)
            count = collections.Counter(
                try_shedding(world, pop, asked.percent)
                for pop, _ in world.today.most_common(BUSIEST)
            )
            print(
                f"  at least {asked.percent - TOLERANCE}% left at {count['kept']} PoPs, less at "
                f"{count['missed']}, and it said that it could not at {count['declined']}"
            )
            if asked.applied:
                anypro("rollback", folder / "anypro.yaml", "--commit")


if __name__ == "__main__":
    main()
