"""Cisco IOS-XR."""

from dataclasses import replace

from anypro_nornir.platforms.iosxr.commit import IosxrCommitter
from anypro_nornir.platforms.iosxr.config import IosxrConfig
from anypro_nornir.platforms.iosxr.show import IosxrShow
from anypro_nornir.platforms.iosxr.transport import IosxrTransport
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(IosxrConfig, IosxrShow(), IosxrCommitter, IosxrTransport())
NETCONF = replace(
    PLATFORM,
    offline_only="NAPALM's iosxr_netconf driver cannot run show commands, so nothing could be read "
    "back; use the platform iosxr",
)
