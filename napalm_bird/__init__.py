"""Lets NAPALM find the `bird` platform."""

from anypro_nornir.platforms.bird.driver import BirdDriver

__all__ = ["BirdDriver"]
