"""A three-PoP network behind command back ends: `toy.py announce|status|measure|health|notify`.

It keeps its state in the working folder. `faults.json` maps a verb to the faults of its next calls.
Only the standard library is imported, so that a call takes milliseconds.
"""

import json
import os
import sys
import time

INGRESSES = ("fra-1", "iad-2", "sin-3")
CLIENTS = 60
# The first two clients have no route while any ingress sends this community.
CUTS_OFF = "64601:99"


def route(client, counts):
    """Each third of the clients wants one PoP; a half of each is drawn to another."""
    home = client % 3
    offsets = [4, 4, 4]
    offsets[home] = 1
    if client % 2 and home != 0:
        offsets[0] = 1 - home
    costs = [
        (offset + counts[name], name)
        for name, offset in zip(INGRESSES, offsets, strict=True)
        if counts[name] is not None
    ]
    return min(costs)[1] if costs else None


def fingerprint(counts):
    """An RTT that tells which setting a catchment was really measured under."""
    digits = [9 if counts[name] is None else counts[name] for name in INGRESSES]
    return 1 + digits[0] * 100 + digits[1] * 10 + digits[2]


def _load(name, default):
    try:
        with open(name) as file:  # noqa: PTH123
            return json.load(file)
    except FileNotFoundError:
        return default


def _store(name, value):
    with open(name + ".new", "w") as file:  # noqa: PTH123
        json.dump(value, file)
    os.replace(name + ".new", name)  # noqa: PTH105


def _log(name, value):
    with open(name, "a") as file:  # noqa: PTH123
        file.write(json.dumps(value) + "\n")


def _next_fault(verb):
    faults = _load("faults.json", {})
    if not faults.get(verb):
        return None
    fault = faults[verb].pop(0)
    _store("faults.json", faults)
    return fault


def _measure(counts, fault, cuts_off):
    rows = ["ip,ingress,rtt_ms"]
    for client in range(CLIENTS):
        if (ingress := route(client, counts)) and not (cuts_off and client < 2):
            rows.append(f"198.18.0.{client + 1},{ingress},{fingerprint(counts)}")
    text = "\n".join(rows[: len(rows) // 2] if fault == "half" else rows) + "\n"
    cuts = {"cut": len(text) - 7, "nothing": 0, "header": len(rows[0]) + 1}
    sys.stdout.write(text[: cuts.get(fault, len(text))])


def main(verb):
    prefix, state = os.environ.get("ANYPRO_PREFIX"), _load("routers.json", {})
    counts = state.get(prefix, dict.fromkeys(INGRESSES, 0))
    tagged = _load("communities.json", {})
    sent = tagged.get(prefix, {})
    fault = _next_fault(verb if prefix != "203.0.113.0/24" else f"{verb} live")
    if fault == "hang":
        time.sleep(60)
    if fault == "fail":
        sys.exit("it broke")
    if verb == "announce":
        wish = json.load(sys.stdin)
        _log("announced.log", wish)
        _store("routers.json", {**state, wish["prefix"]: wish["prepends"]})
        if sent or wish.get("communities"):
            _store("communities.json", {**tagged, prefix: wish.get("communities", {})})
    elif verb == "status":
        bases = _load("bases.json", {}).get(prefix, {})
        print(
            json.dumps({"prefix": prefix, "prepends": counts, "bases": bases, "communities": sent})
        )
    elif verb == "measure":
        bases = _load("bases.json", {}).get(prefix, {})
        lengths = {k: n if n is None else n + bases.get(k, 0) for k, n in counts.items()}
        _measure(lengths, fault, cuts_off=any(CUTS_OFF in own for own in sent.values()))
    elif verb == "notify":
        _log("notified.log", json.load(sys.stdin))
    if fault == "fail late":
        sys.exit("it broke afterwards")
    if fault == "wipe":
        _store("routers.json", {**state, prefix: dict.fromkeys(INGRESSES, 0)})


if __name__ == "__main__":
    main(sys.argv[1])
