"""Arista EOS."""

from anypro_nornir.platforms.eos.commit import EosCommitter
from anypro_nornir.platforms.eos.config import EosConfig
from anypro_nornir.platforms.eos.show import EosShow
from anypro_nornir.platforms.eos.transport import EosTransport
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(EosConfig, EosShow(), EosCommitter, EosTransport())
