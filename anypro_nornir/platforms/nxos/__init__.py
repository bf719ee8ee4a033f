"""Cisco NX-OS."""

from anypro_nornir.platforms.nxos.commit import NxosCommitter
from anypro_nornir.platforms.nxos.config import NxosConfig
from anypro_nornir.platforms.nxos.show import NxosShow
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(NxosConfig, NxosShow(), NxosCommitter)
