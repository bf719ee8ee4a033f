"""Lets NAPALM find the `frr` platform."""

from anypro_nornir.platforms.frr.driver import FrrDriver

__all__ = ["FrrDriver"]
