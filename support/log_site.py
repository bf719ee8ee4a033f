"""A small site that is measured by its logs, and lines for them."""

from datetime import UTC, datetime

import yaml

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC).timestamp()
SITE = {
    "asn": 64500,
    "prefixes": {"live": "203.0.113.0/24"},
    "settle": "0",
    "pops": {"fra": {}, "sin": {}},
    "ingresses": [
        {"name": "fra-1", "pop": "fra", "interfaces": [{"exporter": "192.0.2.1", "index": 12}]},
        {"name": "fra-2", "pop": "fra", "interfaces": [{"exporter": "192.0.2.1", "index": 13}]},
        {"name": "sin-1", "pop": "sin", "interfaces": [{"exporter": "192.0.2.2", "index": 12}]},
    ],
}
AT_BOTH = [{"path": "fra.log*", "at": "fra"}, {"path": "sin.log*", "at": "sin"}]


def write_log_site(folder, logs=AT_BOTH, **keys):
    measure = {"logs": logs, "attempts": 1, **keys.pop("measure", {})}
    path = folder / "anypro.yaml"
    path.write_text(yaml.safe_dump({**SITE, "measure": measure, **keys}, sort_keys=False))
    return path


def web_line(address, moment=NOON, zone=UTC):
    stamp = datetime.fromtimestamp(moment, zone).strftime("%d/%b/%Y:%H:%M:%S %z")
    return f'{address} - - [{stamp}] "GET /a?k=1 HTTP/1.1" 200 512 "-" "Mozilla/5.0 (X11; Linux)"\n'
