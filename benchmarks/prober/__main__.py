"""The prober against a responder namespace, over real SSH. Needs root, sshd and fping.

Usage: python -m benchmarks.prober [speed] [scale] [rate]
"""

import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from anypro_nornir.core.catchment import Void
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.icmp_config import RATE_CEILING
from anypro_nornir.measurers.icmp.measurer import IcmpMeasurer
from anypro_nornir.measurers.icmp.prober import Prober
from anypro_nornir.measurers.icmp.setup import ProbeSetup
from anypro_nornir.measurers.ssh import CONNECTION
from anypro_nornir.probe.packets import LOCATE
from benchmarks.prober.peers import CONTACT, RESPONDER, addresses
from support.probe_rig import SOURCES, Rig, site_for

ROOT = Path(__file__).resolve().parents[2]
REPEATS = 5


def site_and_clients(count, **icmp):
    hosts = {"pop": {"transit": {"interface": "up0"}}}
    site = site_for(hosts, allow=str(RESPONDER), contact=CONTACT, **icmp)
    return site, Clients.bare(addresses(count))


def peer_command(rig, node, name, count):
    module = [sys.executable, "-m", "benchmarks.prober.peers", name, SOURCES[4][0], str(count)]
    return rig.argv(node, "env", f"PYTHONPATH={ROOT}", *module)


def run_peer(rig, name, count):
    return json.loads(subprocess.check_output(peer_command(rig, "pop", name, count)))


def first_phase(task, survey, rate):
    """From making the round's key until the controller holds every client's ingress."""
    prober, start = Prober.connect(task, survey), time.perf_counter()
    prober.listen(survey.new_round(survey.site.prefixes.test[:1]))
    prober.send(LOCATE, np.ones(len(survey.targets), dtype=bool), rate)
    answered = int(np.count_nonzero(prober.finish().landing >= 0))
    return {"seconds": time.perf_counter() - start, "answered": answered}


def run_ours(nr, count, rate):
    survey = ProbeSetup(*site_and_clients(count, rate=min(rate, RATE_CEILING)))
    outcome = nr.filter(name="pop").run(first_phase, survey=survey, rate=rate, raise_on_error=True)
    return outcome["pop"].result


def speed(rig, nr, count=500_000):
    contenders = {
        "anypro, unpaced": lambda: run_ours(nr, count, 10**9),
        "anypro, at the hard cap": lambda: run_ours(nr, count, RATE_CEILING),
        "fping -i 0": lambda: run_peer(rig, "fping", count // 5),
        "scapy sr()": lambda: run_peer(rig, "scapy", 500),
        "bare sendto loop": lambda: run_peer(rig, "sendto_loop", count),
        "bare sendmmsg loop": lambda: run_peer(rig, "sendmmsg_loop", count),
    }
    rates = {name: [] for name in contenders}
    for _ in range(REPEATS):
        for name, run in contenders.items():
            result = run()
            rates[name].append(result["answered"] / result["seconds"])
    median = {name: statistics.median(values) for name, values in rates.items()}
    limit = max(median["bare sendto loop"], median["bare sendmmsg loop"])
    for name, values in rates.items():
        print(
            f"{name:24} {median[name]:9,.0f}/s ({min(values):,.0f} to {max(values):,.0f}), "
            f"{median[name] / median['fping -i 0']:.2f} x fping, "
            f"{median[name] / limit:.0%} of the limit"
        )


def peak_mb(status):
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def scale(rig, nr, count=2_400_000, rate=100_000):
    nr.close_connections()
    rig.sh("pop", "rm -rf /run/home/.cache")
    Path("/proc/self/clear_refs").write_text("5")  # Resets this process's peak.
    site, clients = site_and_clients(count, rate=rate, wait="3s")
    start = time.perf_counter()
    with closing(IcmpMeasurer(nr, site, clients)) as measurer:
        (catchment,) = measurer.measure(site.prefixes.test[:1]).values()
        seconds = time.perf_counter() - start
        if isinstance(catchment, Void):
            sys.exit(f"void: {catchment.reason}")
        pid = nr.inventory.hosts["pop"].connections[CONNECTION].connection.pid
        prober_mb = peak_mb(rig.sh("pop", f"cat /proc/{pid}/status"))
    print(
        f"{count:,} targets at {rate:,}/s, login and upload included: {seconds:.1f} s; "
        f"located {catchment.replies:,}, timed {np.isfinite(catchment.rtt_ms).sum():,}; peak "
        f"{prober_mb:.0f} MB on the host, "
        f"{peak_mb(Path('/proc/self/status').read_text()):.0f} MB on the controller"
    )


def rate(rig, nr, seconds=10):
    for wanted in (100, 5000, 50_000):
        command = peer_command(rig, "net", "watch_rate", wanted * seconds)
        with subprocess.Popen(command, stdout=subprocess.PIPE) as watcher:
            watcher.stdout.readline()
            run_ours(nr, wanted * seconds, wanted)
            seen = json.load(watcher.stdout)
        low, high = (seen[key] / wanted - 1 for key in ("fewest", "most"))
        print(f"rate {wanted:,}: every second within {low:+.1%} and {high:+.1%}")


def main():
    parts = {part.__name__: part for part in (speed, scale, rate)}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder), ["net", "pop"])) as rig:
        rig.wire("net", "down0", "pop", "up0")
        for node, device, host in (("net", "down0", 1), ("pop", "up0", 2)):
            rig.address(node, device, 1, host)
            rig.route(node, 1, 3 - host)
        rig.sh("net", f"ip route add local {RESPONDER} dev lo")
        rig.add_sources("pop")
        with rig.nornir() as nr:
            for name in sys.argv[1:] or parts:
                parts[name](rig, nr)


if __name__ == "__main__":
    main()
