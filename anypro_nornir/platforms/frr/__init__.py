"""FRRouting."""

from anypro_nornir.platforms.frr.commit import FrrCommitter
from anypro_nornir.platforms.frr.config import FrrConfig
from anypro_nornir.platforms.frr.show import FrrShow
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(FrrConfig, FrrShow(), FrrCommitter)
