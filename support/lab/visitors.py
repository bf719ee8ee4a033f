"""Runs inside a lab: each client network keeps fetching a page from the anycast address.

python visitors.py PID_FILE ADDRESS NODE_PID=SOURCE...
"""

import ctypes
import os
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

CLONE_NEWNET = 0x40000000
LONGEST_VISIT_S = 600


def main(pid_file, address, *clients):
    Path(pid_file).write_text(str(os.getpid()))
    setns, end = ctypes.CDLL(None).setns, time.monotonic() + LONGEST_VISIT_S
    homes = {
        source: os.open(f"/proc/{pid}/ns/net", os.O_RDONLY)
        for pid, source in (each.split("=") for each in clients)
    }
    while time.monotonic() < end:
        for source, home in homes.items():
            if setns(home, CLONE_NEWNET):
                sys.exit("cannot enter a client's network")
            with (
                suppress(OSError),
                socket.create_connection((address, 80), 0.3, (source, 0)) as web,
            ):
                web.sendall(b"GET / HTTP/1.0\r\n\r\n")
                web.recv(1000)
        time.sleep(0.25)


if __name__ == "__main__":
    main(*sys.argv[1:])
