"""Settings for the tests, and for the examples in the docstrings."""

import control
import matplotlib
import numpy
import pytest

import control_ext

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    doctest_namespace.update(ct=control, cx=control_ext, np=numpy)
    yield
    matplotlib.pyplot.close("all")
