"""Sign-in, who sees what, and invitations."""

import re
import time
from pathlib import Path

import pytest
import requests

from peerwatt import InputError, NodeError
from peerwatt.api.sign_in import Expiring
from peerwatt.chain.community.roster import add_names
from peerwatt.chain.node.keys import sign_text
from peerwatt.member.gateway import Gateway
from peerwatt.oracle.invitations import Invitations, Joiner
from peerwatt.oracle.programme import read_programme
from peerwatt.readers.tables.text import read_toml
from tests.end_to_end.live import Live, eventually, key

ANN, EVE = key("ann").address, key("eve").address
URL = "https://energy.example.org"
TROUBLED = 'mechanism = "stackelberg"\nrehearse_from = 2025-06-01\n[schedule]\nfile = "names.csv"\n'


class Visitor:
    def __init__(self, live):
        self.url, self.http = live.url, requests.Session()
        self.http.trust_env = False

    def ask(self, path, body=None):
        return self.http.request("GET" if body is None else "POST", self.url + path, json=body, timeout=60)

    def signed(self, name, signer=None, origin=None):
        asked = self.ask("/sign-in/messages", {"account": key(name).address, "origin": origin or self.url})
        message = asked.json()["message"]
        return {"message": message, "signature": f"0x{sign_text(key(signer or name), message).hex()}"}

    def sign_in(self, name, **more):
        return self.ask("/sign-in", self.signed(name) | more)


def refuses(answer, cause, status=400):
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text


@pytest.mark.quick
def test_only_a_member_and_the_operator_see_its_data(peerwatt, node):
    with Live(peerwatt, node, timetable=f'url = "{URL}/"\nprivate = true\n{TROUBLED}').start(
        "--poll", 0.5
    ) as live:
        visitors = {name: Visitor(live) for name in ("nobody", "ann", "bob", "owner", "operator")}
        assert all(visitors[name].sign_in(name).ok for name in list(visitors)[1:])
        own = [f"/members/{ANN.lower()}{each}" for each in ("", "/bills", "/statements/2025-06", "/invoices")]
        own += [f"/sealed-bid/members/{ANN}"]
        for paths, statuses in (
            (own, [401, 200, 403, 403, 200]),
            ([f"/rounds/1/offers/{ANN}"], [401, 404, 403, 403, 404]),
            (["/members", "/reputation"], [401, 403, 403, 403, 200]),
            (["/rounds/1/results"], [401, 403, 403, 403, 404]),
            (["/joined"], [401, 403, 403, 200, 200]),
            (["/rounds", "/community"], [200] * 5),
        ):
            for path in paths:
                assert [each.ask(path).status_code for each in visitors.values()] == statuses, path
        ann, nobody = visitors["ann"], visitors["nobody"]
        refuses(ann.ask("/joined", {}), "owner and its operator", 403)
        eventually(lambda: "rehearsed" in visitors["operator"].ask("/health").text)
        assert "rehearsed" not in ann.ask("/health").text
        assert ann.ask(own[0]).headers["Cache-Control"] == "no-store"
        assert live.member("ann")._gateway.request("GET", own[0])["name"] == "ann"

        refuses(nobody.sign_in("eve"), "is no member", 403)
        refuses(nobody.ask("/sign-in", nobody.signed("ann", signer="bob")), "not signed by")
        refuses(
            nobody.ask("/sign-in", nobody.signed("ann") | {"signature": "0x" + "ff" * 65}), "not signed by"
        )
        refuses(nobody.ask("/sign-in/messages", {"account": ANN, "origin": "https://other.example"}), "`url`")
        proxied = Visitor(live)
        proxied.http.headers["X-Forwarded-For"] = "192.0.2.1"
        refuses(proxied.ask("/sign-in/messages", {"account": ANN, "origin": live.url}), "`url`")
        signed = proxied.signed("ann", origin=URL)
        assert signed["message"].startswith(
            f"energy.example.org wants you to sign in with your Ethereum account:\n{ANN}\n"
        )
        cookie = Visitor(live).ask("/sign-in", signed).headers["Set-Cookie"]
        assert all(each in cookie for each in ("HttpOnly", "SameSite=strict", "Secure"))
        refuses(nobody.ask("/sign-in", signed), "has been used")
        nobody.http.cookies.update(ann.http.cookies)
        assert ann.ask("/sign-out", {}).ok
        refuses(nobody.ask("/me"), "sign in", 401)
        refuses(nobody.ask("/libraries/left-pad/index.js"), "no such library", 404)

        add_names(Path("deployment.members.json"), {key("bob").address: "ann"})
        refuses(visitors["bob"].ask(f"/members/{key('bob').address}/invoices"), "2 members are called")

        def invite(*names):
            printed = peerwatt("invite", *names, "--meter", "dev:metering").out
            return [{"invitation": each} for each in re.findall(rf"{URL}/home/#invitation=(\S+)", printed)]

        withdrawn, (cat, dan) = invite("cat")[0], invite("cat", "dan")
        refuses(nobody.sign_in("cat", **withdrawn), "replaced")
        refuses(nobody.sign_in("ann", **cat), "join with a new key")
        assert nobody.sign_in("cat", **cat).ok
        assert nobody.ask("/me").json()["standing"] == "waiting"
        refuses(nobody.sign_in("eve", **cat), "has been used")
        refuses(nobody.sign_in("cat", **dan), "another invitation")
        assert Visitor(live).sign_in("dan", **dan).ok
        assert cat["invitation"].encode() not in b"".join(
            each.read_bytes() for each in Path("state").glob("inv*")
        )

        admit = ["admit", "--server", live.url]
        assert peerwatt(*admit, "--list").out.count("waiting") == 2
        assert "accepted no invitation" in peerwatt.refusal(*admit, "eve")
        assert "only the community's owner" in peerwatt.refusal(*admit, "--key", "dev:operator", status=1)
        peerwatt(*admit, "cat")
        assert [nobody.ask("/me").json()[each] for each in ("name", "standing", "meter")] == [
            "cat",
            "member",
            key("metering").address,
        ]
        assert [each["name"] for each in visitors["owner"].ask("/joined").json()["items"]] == ["dan"]
        assert "has an account" in peerwatt.refusal("invite", "cat", "--meter", "dev:metering")

        Path("list.csv").write_text(
            "member,name,points\n" + "".join(f"{n},{n},P{n}\n" for n in ("cat", "dan", "fay"))
        )
        Path("timetable.toml").write_text(f'url = "{URL}"\n[invoice]\nmembers = "list.csv"')
        assert [nobody.ask("/invitations", each).json() for each in invite()] == [{"name": "fay"}]
        assert "has no 'gus'" in peerwatt.refusal("invite", "gus", "--meter", "dev:metering")


def test_an_invitation_expires_and_never_takes_an_enrolled_name(tmp_path):
    invitations = Invitations(tmp_path / "deployment.json")
    with pytest.raises(InputError, match="expired"):
        invitations.accept(invitations.issue(["eve"], ANN, 0)["eve"], EVE)
    with pytest.raises(InputError, match="1 to 100 characters"):
        invitations.issue([" "], ANN, 60)
    add_names(tmp_path / "deployment.members.json", {ANN: "eve"})
    with pytest.raises(InputError, match="another account"):
        invitations.complete([Joiner(EVE, "eve", ANN)])


def test_sessions_expire_and_are_bounded(monkeypatch):
    kept = Expiring(60, 2)
    for name in "abc":
        kept.put(name, name)
    assert [kept.get(name) for name in "abc"] == [None, "b", "c"]
    later = time.time() + 60
    monkeypatch.setattr(time, "time", lambda: later)
    assert kept.get("c") is None


def test_a_client_signs_no_message_for_another_site(monkeypatch):
    gateway = Gateway("http://127.0.0.1:1")
    message = f"bank.example wants you to sign in with your Ethereum account:\n{ANN}"
    monkeypatch.setattr(gateway, "request", lambda *_: {"message": message})
    with pytest.raises(NodeError, match="another site"):
        gateway._sign_in(key("ann"))


def test_init_makes_a_community_private_and_an_invitation_needs_its_address(peerwatt):
    peerwatt("init")
    assert read_programme(read_toml(Path("timetable.toml"))).timetable.private
    assert not read_programme({}).timetable.private
    assert "set `url`" in peerwatt.refusal("invite", "ann", "--meter", ANN)
    assert "--days" in peerwatt.refusal("invite", "ann", "--meter", ANN, "--days", 0)
    for url in ("http://energy.example.org", f"{URL}/members"):
        with pytest.raises(InputError, match="give https://"):
            read_programme({"url": url})
