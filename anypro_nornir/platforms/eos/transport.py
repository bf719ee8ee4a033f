"""What NAPALM's EOS driver needs of us."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from anypro_nornir.platforms.transport import COMPLAINT, Transport

_AS_JSON = " | json"


class EosTransport(Transport):
    """eAPI, or SSH, over which the driver reports no error."""

    def after_open(self, driver: Any) -> None:
        if driver.transport == "ssh":
            ssh = driver.device
            ssh.send_config_set = partial(_type_with_care, ssh.send_config_set, ssh)

    def run(self, driver: Any, commands: list[str]) -> Mapping[str, str]:
        return {command: _output(driver, command) for command in commands}


def _type_with_care(send: Callable[..., str], ssh: Any, lines: list[str], **options: Any) -> str:
    from netmiko.exceptions import ConfigInvalidException

    try:
        return send(lines, error_pattern=COMPLAINT, **options)
    except ConfigInvalidException:
        # The driver now aborts the session, and would wait in vain for the session's prompt.
        ssh.exit_config_mode()
        raise


def _output(driver: Any, command: str) -> str:
    if driver.transport == "ssh":
        # The driver would cut "% Invalid input" out of the answer.
        return str(driver.device.send_command(command))
    if not command.endswith(_AS_JSON):
        return str(driver.cli([command])[command])
    bare = command.removesuffix(_AS_JSON)
    return json.dumps(driver.cli([bare], encoding="json")[bare])
