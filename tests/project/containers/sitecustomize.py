"""For Ray in the test's containers. It would find its own address from the route to a public DNS server."""

import socket
import sys
from importlib.machinery import PathFinder


class OwnAddress:
    @staticmethod
    def find_spec(name, path, target=None):
        if name != "ray._common.network_utils":
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_mend(module):
            load(module)
            module.node_ip_address_from_perspective = lambda _=None: socket.gethostbyname(
                socket.gethostname()
            )

        spec.loader.exec_module = load_and_mend
        return spec


sys.meta_path.insert(0, OwnAddress)
