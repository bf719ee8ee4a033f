"""Juniper Junos."""

from anypro_nornir.platforms.junos.commit import JunosCommitter
from anypro_nornir.platforms.junos.config import JunosConfig
from anypro_nornir.platforms.junos.show import JunosShow
from anypro_nornir.platforms.junos.transport import JunosTransport
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(JunosConfig, JunosShow(), JunosCommitter, JunosTransport())
