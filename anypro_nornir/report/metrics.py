"""`verify`'s findings in Prometheus's text format, for the node exporter's textfile collector."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from anypro_nornir.formats.atomic import write_atomically
from anypro_nornir.live.verify import Verification
from anypro_nornir.system import clock

_HELP = {
    "verify_timestamp_seconds": "When verify last ran.",
    "verify_success": "1 if verify could finish.",
    "drift": "1 if the routers or the catchment differ from the plan.",
    "router_differences": "Places where the routers differ from the plan.",
    "moved_ratio": "Share of client weight that lands elsewhere than planned.",
    "unreachable_ratio": "Share of client weight that no longer replies.",
    "load_ratio": "Share of client weight at an ingress.",
}


def write_metrics(path: Path, sites: Mapping[str, Verification | None]) -> None:
    """Write each site's under its `prefix` label; `None` is a verify that could not finish."""
    samples = [each for label, found in sites.items() for each in _samples(label, found)]
    lines = []
    for metric, meaning in _HELP.items():
        if own := [(labels, value) for name, labels, value in samples if name == metric]:
            lines += [f"# HELP anypro_{metric} {meaning}", f"# TYPE anypro_{metric} gauge"]
            lines += [f"anypro_{metric}{{{_labels(labels)}}} {value:.12g}" for labels, value in own]
    write_atomically(path, "".join(f"{line}\n" for line in lines))


def _samples(label: str, found: Verification | None) -> Iterator[tuple[str, dict[str, str], float]]:
    whole = {"prefix": label}
    yield "verify_timestamp_seconds", whole, round(clock.now())
    yield "verify_success", whole, found is not None
    if found is None:
        return
    yield "drift", whole, bool(found.drift)
    yield "router_differences", whole, len(found.router_drift)
    for prefix, check in found.catchments.items():
        if check.shift_points is not None:
            yield "moved_ratio", {"prefix": prefix}, check.shift_points / 100
        if check.unreachable_points is not None:
            yield "unreachable_ratio", {"prefix": prefix}, check.unreachable_points / 100
        for ingress, share in check.load.items():
            yield "load_ratio", {"prefix": prefix, "ingress": ingress}, share


def _labels(labels: dict[str, str]) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    return ",".join(f'{key}="{value.translate(escapes)}"' for key, value in labels.items())
