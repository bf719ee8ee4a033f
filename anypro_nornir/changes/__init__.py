"""The one way to change a router, and what a change may have to wait for."""
