import signal
import socket
import subprocess
import sys

import pytest

from peerwatt import NodeError
from peerwatt.chain.node.devnet import devnet
from peerwatt.chain.node.rpc import Node
from tests.end_to_end.live import eventually

HOLDER = """
import time
from peerwatt.chain.devnet import devnet
with devnet() as node:
    print(node.url, flush=True)
    time.sleep(600)
"""


def answers(node):
    try:
        return bool(node.head())
    except NodeError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_devnet_stops_with_the_process_that_started_it(ending):
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as holder:
        node = Node(holder.stdout.readline().decode().strip())
        assert answers(node)
        holder.send_signal(signal.SIGKILL if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else ending)
    eventually(lambda: not answers(node))


def test_port_in_use_is_named():
    taken = socket.create_server(("127.0.0.1", 0))
    with taken, pytest.raises(NodeError, match="in use"), devnet(port=taken.getsockname()[1]):
        pass


def test_unreachable_node_is_named_without_its_access_key():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(NodeError, match=f"cannot reach a node at {host};") as caught:
            Node(f"http://user:secret@{host}/v3/secret").head()
    assert "secret" not in str(caught.value)
