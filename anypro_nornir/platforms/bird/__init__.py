"""BIRD."""

from anypro_nornir.platforms.bird.commit import BirdCommitter
from anypro_nornir.platforms.bird.config import BirdConfig
from anypro_nornir.platforms.bird.saved import with_includes
from anypro_nornir.platforms.bird.show import BirdShow
from anypro_nornir.platforms.platform import Platform

PLATFORM = Platform(BirdConfig, BirdShow(), BirdCommitter, read_saved=with_includes)
