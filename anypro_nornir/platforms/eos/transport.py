"""What NAPALM's EOS driver needs of us."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

from anypro_nornir.platforms.transport import COMPLAINT, Transport

_AS_JSON = " | json"


class EosTransport(Transport):
    """eAPI, or SSH, over which the driver reports no error."""

    def after_open(self, driver: Any) -> None:
        if driver.transport == "ssh":
            ssh = driver.device
            ssh.send_config_set = partial(ssh.send_config_set, error_pattern=COMPLAINT)

    def run(self, driver: Any, commands: list[str]) -> Mapping[str, str]:
        return {command: _output(driver, command) for command in commands}


def _output(driver: Any, command: str) -> str:
    if driver.transport == "ssh":
        # The driver would cut "% Invalid input" out of the answer.
        return str(driver.device.send_command(command))
    if not command.endswith(_AS_JSON):
        return str(driver.cli([command])[command])
    bare = command.removesuffix(_AS_JSON)
    return json.dumps(driver.cli([bare], encoding="json")[bare])
