def pytest_addoption(parser):
    parser.addoption("--examples", type=int, default=4, help="how hard the service is fuzzed")
