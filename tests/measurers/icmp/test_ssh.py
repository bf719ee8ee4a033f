"""OpenSSH itself says what our command lines mean (`ssh -G`); no connection is made."""

import shlex
import subprocess

import pytest
from nornir.core.configuration import Config
from nornir.core.inventory import ConnectionOptions, Host

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.icmp_config import ProbeHost
from anypro_nornir.measurers.icmp.bundle import start_command
from anypro_nornir.measurers.ssh import ssh_launch


def launch_for(command=("true",), connections=None, **login):
    options = {name: ConnectionOptions(**each) for name, each in (connections or {}).items()}
    return ssh_launch(Host("edge.invalid", connection_options=options, **login), Config(), command)


def understood(launch):
    lines = subprocess.check_output(["ssh", "-G", *launch.argv[1:]], text=True).splitlines()
    return dict(line.split(" ", 1) for line in lines)


def test_our_own_connection_options_go_before_the_others(tmp_path):
    config, known = tmp_path / "ssh config", tmp_path / "known 100% hosts"
    config.write_text("Host edge.invalid\n  ProxyJump bastion.invalid\n")
    borrowed = {"ssh_config_file": config, "alt_key_file": known}
    connections = {
        "napalm": {"port": 830, "extras": {"optional_args": borrowed}},
        "anypro_probe": {"username": "prober"},
    }
    seen = understood(launch_for(connections=connections, username="admin", port=2222))
    assert seen["user"] == "prober"
    assert seen["port"] == "2222"
    assert seen["proxyjump"] == "bastion.invalid"
    assert seen["userknownhostsfile"].startswith(str(known))


@pytest.mark.parametrize(("strict", "checking"), [(None, "ask"), (True, "true"), (False, "false")])
def test_host_keys_are_checked_unless_the_inventory_says_otherwise(strict, checking):
    extras = {"ssh_strict": strict, "ssh_config_file": "/dev/null"}
    seen = understood(launch_for(connections={"netmiko": {"extras": extras}}))
    assert seen["stricthostkeychecking"] == checking
    assert seen["batchmode"] == "yes"


def test_the_site_files_text_stays_text():
    python = "/opt/my python; $(id)"
    command = start_command(ProbeHost(host="a", python=python, sudo=True, ingresses={"a": {}}))
    assert command[:4] == ["sudo", "-n", "--", python]
    assert shlex.split(launch_for(command).argv[-1]) == command


@pytest.mark.parametrize("login", [{"hostname": "-v"}, {"hostname": "a b"}, {"username": "$(id)"}])
def test_names_that_ssh_would_misread_are_refused(login):
    with pytest.raises(InputError, match="not a host or user name"):
        launch_for(**login)


def test_a_password_is_on_no_command_line_and_goes_to_our_ssh_alone(tmp_path):
    launch = launch_for(password="s3cret $HOME")
    assert "s3cret" not in repr(launch)

    def asked(prompt, script):
        argv = [*launch.argv[: launch.argv.index("ssh")], "sh", "-c", script, prompt]
        return subprocess.run(argv, env=launch.environment(tmp_path), capture_output=True).stdout

    ask = '"$SSH_ASKPASS" "$0"; true'
    assert asked("password:", ask) == b"s3cret $HOME\n"
    assert asked("continue connecting (yes/no)?", ask) == b""
    assert asked("a jump host's password:", f"sh -c '{ask}' \"$0\"; true") == b""
