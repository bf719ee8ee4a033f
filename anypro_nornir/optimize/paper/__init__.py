"""The method of Zhou et al., "AnyPro": poll, derive constraints, solve, scan conflicts.

1. Poll: every ingress goes to its longest, and then each in turn to its shortest. The other way
   round would never show a route that is only third best.
2. Derive constraints that send each group to a desired place where it was seen. If it reaches `a`
   only with `a` at 0, then `a <= b - MAX` for each undesired `b` (TYPE-I). If it starts at `a` and
   leaves with `b` at 0, then `a <= b` (TYPE-II). A third party's ingress may stand in for `b`.
3. Solve for the most weight, as weighted MaxSAT. `preliminary` measures that solution and ends.
4. Find the conflicts as unsatisfiable cores, and test each loose threshold at the middle of its
   interval, until those that are left are worth under 0.2 points. Then solve again.

Departures from the text:

- Polling takes n + 1 settings, not 2n: restoring one ingress and lowering the next is one change.
- Any ingress of a desired PoP will do, since operators think in PoPs.
- A conflict is any core, not a pair: `a <= b - 9` and `b <= c - 9` clash only through the bounds.
- Two TYPE-I constraints are scanned too, as their true thresholds are mostly far below MAX.
- Two constraints can both hold if the first's gap is at most the second's; the text reverses that.
- The scan halves whole numbers, since on real ones it may not end.
- Compatible scans share an experiment, and bounds chain across ingresses, to save experiments.
- Of two observations that contradict, the newer counts: networks cut long prepends.
- The result is the best setting measured, because a solution can be worse than no prepends.
- Only the 1,200 heaviest demands of the 3,000 heaviest groups go to the solver, to bound its time.
- Under an RTT objective a group's places are ranked by RTT; for a percentile that is a heuristic.
"""
