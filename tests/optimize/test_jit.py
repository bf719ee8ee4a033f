import runpy

import numpy as np
import pytest
from numba import NumbaError

from anypro_nornir.optimize import jit
from anypro_nornir.optimize.jit import compiled, compiled_with_runtime


def test_a_function_whose_cache_cannot_be_written_still_compiles():
    homeless = eval("lambda x: x + 1")  # With no file, numba finds no folder for its cache.
    assert compiled(homeless)(1) == 2
    assert compiled_with_runtime(homeless)(1) == 2


def test_the_cache_that_another_release_left_is_not_read(tmp_path, monkeypatch):
    module = tmp_path / "loops.py"
    module.write_text("def successor(x):\n    return x + 1\n")

    def successor():
        return compiled(runpy.run_path(str(module), run_name=__name__)["successor"])

    with monkeypatch.context() as earlier:
        earlier.setattr(jit, "_source_digest", lambda: "earlier")
        successor()(1)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"canypro_nornir.moved_away\nScratch\n.")  # A pickle of a class.
    assert successor()(1) == 2


def test_hot_loops_are_compiled_without_the_runtime_that_counts_references():
    """Only with the runtime can a function return a new view of an array."""
    with pytest.raises(NumbaError, match="returning of array"):
        compiled(eval("lambda values: values[1:]"))(np.arange(3))
