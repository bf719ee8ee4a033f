"""The simulated Internet. It is for the demo and the tests, and is not a public interface.

Ten backbones peer, but for one pair in dispute. A tenth of the ASes are carriers. A router chooses
by local preference, then path length, then the nearest exit, then router ID, and an AS has a router
in each of its cities. The following shares are judgements, fitted to no result:

- 30% of ASes keep all providers but one as backups, 20% rank peers no higher than providers, and
  10% prefer routes that enter our network in their own region.
- 5% keep at most 3 prepends, and 8% balance load over equal exits, so that their clients flap.
- 8% of clients never answer, and the others lose 2% of their replies on average.

An RTT is twice the path at 200 km/ms, with fibre 1.4 times the great circle, plus 0.5 ms for each
AS, a last mile and jitter.
"""
