from anypro_nornir.optimize.jit import compiled, compiled_with_runtime


def test_a_function_whose_cache_cannot_be_written_still_compiles():
    homeless = eval("lambda x: x + 1")  # With no file, numba finds no folder for its cache.
    assert compiled(homeless)(1) == 2
    assert compiled_with_runtime(homeless)(1) == 2
