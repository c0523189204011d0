import json
import os
import signal
import socket
import zipfile
from pathlib import Path

import pytest

from peerwatt.chain.node.rpc import Node
from peerwatt.cli.main import main
from peerwatt.oracle.inbox import Inbox
from tests.end_to_end.live import PROCESSES, eventually, free_port


@pytest.fixture
def backed_up(peerwatt):
    Path("timetable.toml").write_text("")
    inbox = Inbox(Path("state/inbox.sqlite"))
    inbox.put(None, "salt", "ann", b"only in the write-ahead log")
    Path("state/events-1-0x-oracle.sqlite").touch()
    peerwatt("backup", "first.zip")
    return peerwatt


def test_what_a_running_oracle_has_stored_is_restored(backed_up):
    backed_up("backup", "second.zip")
    backed_up("restore", "second.zip", "new")
    assert sorted(str(file) for file in Path("new").rglob("*.*")) == [
        "new/state/inbox.sqlite",
        "new/timetable.toml",
    ]
    assert Inbox(Path("new/state/inbox.sqlite")).one(None, "salt", "ann") == b"only in the write-ahead log"
    assert "not empty" in backed_up.refusal("restore", "first.zip", "new")
    assert "exists" in backed_up.refusal("backup", "first.zip")
    assert "no community" in backed_up.refusal("backup", "third.zip", "--folder", "state")


@pytest.mark.parametrize(
    ("changes", "manifest", "cause"),
    [
        ({"timetable.toml": "x"}, {}, "not as it was stored"),
        ({}, {"version": 2}, "upgrade"),
        ({}, {"files": {"../out": ""}}, "outside its folder"),
        ({}, {"files": {"lost": ""}}, "damaged"),
    ],
)
def test_a_damaged_backup_restores_nothing(backed_up, changes, manifest, cause):
    with zipfile.ZipFile("first.zip") as good, zipfile.ZipFile("bad.zip", "w") as bad:
        listed = json.dumps(json.loads(good.read("peerwatt-backup.json")) | manifest)
        for name in good.namelist():
            bad.writestr(name, (changes | {"peerwatt-backup.json": listed}).get(name) or good.read(name))
    assert cause in backed_up.refusal("restore", "bad.zip", "new")
    assert list(Path().glob("new/*")) == []


def test_a_devnet_keeps_its_community_through_a_crash(peerwatt):
    port = free_port()
    node = Node(f"http://127.0.0.1:{port}")

    def start():
        eventually(lambda: _is_free(port))
        devnet = PROCESSES.Process(target=main, args=(["devnet", "--port", str(port)],))
        devnet.start()
        eventually(node.head)
        return devnet

    devnet = start()
    try:
        peerwatt("deploy", "--rpc", node.url)
        peerwatt("deposit", 7, "--key", "dev:ann")
        last = node.head().number
        eventually(
            lambda: (
                (kept := Path("state/devnet.json")).exists()
                and json.loads(kept.read_text())["best_block_number"] >= last
            )
        )
        os.kill(devnet.pid, signal.SIGKILL)
        devnet = start()
        assert peerwatt.json("status", "dev:ann")["account"]["free"] == 7
        assert ",deposit," in peerwatt("statement", "dev:ann").out
        eventually(Path("state/devnet.resumed").exists)
        assert "earlier community" in peerwatt("deploy", "--rpc", node.url).err
        assert "may lead to deposits" in peerwatt.refusal("deploy", "--rpc", node.url)
    finally:
        devnet.kill()


def _is_free(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0
