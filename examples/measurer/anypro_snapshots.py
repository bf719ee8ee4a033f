"""A measurer for a monitoring system that keeps a JSON file of where each client lands.

    {"203.0.113.0/24": {"time": 1800000000, "clients": {"198.18.0.1": "fra-1299"}}}

Install this folder with pip, and name it in the site file:

    measure: {plugin: snapshots, options: {file: catchments.json}}
"""

import json

from anypro_nornir import InputError
from anypro_nornir.extending import MeasurerContext, Void


class Snapshots:
    def __init__(self, context: MeasurerContext):
        if "file" not in context.options:
            raise InputError("measure.options: give `file`, the monitoring system's JSON file")
        self.context = context
        self.file = context.site.folder / context.options["file"]

    def can_measure(self, prefix):
        return True

    def measure(self, prefixes, *, since=0.0):
        snapshots = json.loads(self.file.read_text())
        return {prefix: self.catchment(snapshots.get(str(prefix)), since) for prefix in prefixes}

    def catchment(self, snapshot, since):
        # An older snapshot shows the setting before. A void round is tried again.
        if snapshot is None or snapshot["time"] < since:
            return Void(f"{self.file} has no snapshot since the last change")
        return self.context.catchment(snapshot["clients"].items())
