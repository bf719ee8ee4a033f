"""The prober as a zipapp, and the command line that starts it."""

import io
import zipfile
from functools import cache
from importlib.resources import files

from anypro_nornir.core.icmp_config import ProbeHost
from anypro_nornir.probe.cache import digest_of

READY = b"anypro-probe: ready\n"
# It speaks first, so that nothing is typed into a router's command line by mistake. `-c` puts the
# current folder on the path, and root must not import from there.
_READ_LOADER = ";".join(
    [
        "import os,sys",
        "sys.path=list(filter(None,sys.path))",
        'sys.version_info<(3,9) and sys.exit("the prober needs Python 3.9 or later")',
        f'os.write(1,b"{READY.decode().strip()}\\n")',
        "exec(sys.stdin.buffer.raw.readline())",
    ]
)


@cache
def zipapp() -> bytes:
    """The `probe` package. The same source gives the same bytes, and so the same digest."""
    sources = {"__main__.py": b"from anypro_probe.agent import main\n\nmain()\n"}
    for module in files("anypro_nornir.probe").iterdir():
        if module.name.endswith(".py"):
            sources[f"anypro_probe/{module.name}"] = module.read_bytes()
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as bundle:
        for name in sorted(sources):
            bundle.writestr(zipfile.ZipInfo(name), sources[name])
    return archive.getvalue()


def loader() -> bytes:
    """One line of Python that runs the zipapp, and asks for it first if need be."""
    source = files("anypro_nornir.probe").joinpath("cache.py").read_text(encoding="utf-8")
    program = f"{source}\nlaunch({digest_of(zipapp())!r}, {len(zipapp())})\n"
    return f"exec({program!a})\n".encode()


def start_command(host: ProbeHost) -> list[str]:
    """What to run on the host. It says `READY`, and then expects `loader()`."""
    return [*(["sudo", "-n", "--"] if host.sudo else []), *host.python, "-c", _READ_LOADER]
