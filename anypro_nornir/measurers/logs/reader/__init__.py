"""Reduces logs to counts for each /24 and /48.

It is sent to the hosts that keep the logs, so it imports only itself and Python 3.9's library.
The one exception, `numpy_counts`, stays here.
"""
