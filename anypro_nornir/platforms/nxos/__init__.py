"""Cisco NX-OS."""

from anypro_nornir.platforms.nxos.commit import NxApiCommitter, NxosSshCommitter
from anypro_nornir.platforms.nxos.config import NxosConfig
from anypro_nornir.platforms.nxos.show import NxosShow
from anypro_nornir.platforms.platform import Platform

NXAPI = Platform(NxosConfig, NxosShow(), NxApiCommitter)
SSH = Platform(NxosConfig, NxosShow(), NxosSshCommitter)
