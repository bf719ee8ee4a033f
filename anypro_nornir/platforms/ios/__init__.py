"""Cisco IOS and IOS-XE."""

from anypro_nornir.platforms.ios.commit import IosCommitter
from anypro_nornir.platforms.ios.config import IosConfig
from anypro_nornir.platforms.ios.show import IosShow
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(IosConfig, IosShow(), IosCommitter)
