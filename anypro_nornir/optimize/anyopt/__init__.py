"""AnyOpt (Zhang et al., SIGCOMM 2021): choose which PoPs announce at all.

Each experiment announces from two PoPs. The winners give each group an order of preference, which
predicts its PoP under any subset. A subset is passed over if a client had no route to any of it.

AnyOpt minimizes RTT, and orders transits before their PoPs. This optimizes the site's objective and
compares PoPs directly. If the pairs do not fit the budget, larger blocks are announced so that
every pair still meets. In a combined strategy, it gets at most half of a budget.
"""
