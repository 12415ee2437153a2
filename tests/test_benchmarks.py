"""The benchmarks take too long to run here, but they must keep up with the names that they use."""

import importlib
import pkgutil

import pytest

import benchmarks

MODULES = [module.name for module in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]


@pytest.mark.parametrize("name", MODULES)
def test_it_imports_and_says_what_it_measures(name):
    assert importlib.import_module(name).__doc__
