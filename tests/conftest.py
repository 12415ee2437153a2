from tests.support.servers import Server

Server.may_fork = True


def pytest_addoption(parser):
    parser.addoption("--examples", type=int, default=4, help="how hard the service is fuzzed")
