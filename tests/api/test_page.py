"""The page for a phone, in Chromium."""

import json
import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from eth_account import Account
from pypdf import PdfReader

import peerwatt as package
from peerwatt import Key, Order, SharingMember
from peerwatt.billing.book import BOOK, Book
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.devnet import fund
from peerwatt.chain.node.keys import signer_of
from peerwatt.markets.sealed_bid.maths.rules import Bounds
from peerwatt.markets.sealed_bid.operator import open_call
from peerwatt.markets.sharing.contract.mandates import mandates_of
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from tests.api.phone import Phone
from tests.api.wrong_weekend import NOON_WH, WEEKEND, post_a_wrong_weekend
from tests.end_to_end.live import HOURLY, Live, eventually, key
from tests.end_to_end.test_manual import blocks, commands

NAME = "<img src=x onerror=alert(1)><b>Bob</b>"
PASSWORD = "a long password"
CHECK = """async (account) => {
  const [{ check }, { historyOf }] = await Promise.all(
    ["check", "periods"].map((name) => import(`/home/parts/SharingMarket/${name}.js`)));
  const { fault, slots } = await check(account, (await historyOf(account)).periods[0]);
  return [fault, slots.reduce((sum, slot) => sum + slot.shared, 0)];
}"""


def write_june(kwh=0.5):
    """Ann's roof gives most at 13:00, and her neighbour draws the same in every hour."""
    rows = ["time,member,import_kwh,export_kwh"]
    for hour in range(720):
        time = datetime.fromisoformat("2025-06-01T00:00+02:00") + timedelta(hours=hour)
        sun = max(0, 0.6 - 0.1 * abs(time.hour - 13)) * (1 - time.day % 2 / 2)
        rows += [f"{time.isoformat()},ann,0,{sun:.3f}", f"{time.isoformat()},{NAME},{kwh},0"]
    Path("june.csv").write_text("\n".join(rows))


def test_from_an_invitation_to_a_checked_invoice(peerwatt, node, page):
    write_june()
    phone, sent = Phone(page), []
    page.on("request", lambda request: sent.append(f"{request.url} {request.post_data}"))
    with Live(peerwatt, node, ["dan"]) as live:
        (guide,) = blocks("docs/householders.md", "toml")
        rest = 'mechanism = "sharing"\ntimezone = "Europe/Vienna"\ncurrency = "EUR"\n'
        rest += "[tariff]\nretail = 0.3\nfeed_in = 0.1\n"
        rest += '[sharing]\nsince = 2025-06-01\npaid_by = "bank"\nmeter_key = "dev:metering"\n[invoice]\nvat = 0.2\n'
        rest += 'fee_per_month = 0.5\nmembers = "members.csv"\n'
        Path("members.csv").write_text(f"member,name\nann,Ann\n{NAME},Bob Bauer {NAME}")
        Path("timetable.toml").write_text(guide.replace("https://energy.example.org", live.url) + rest)
        peerwatt("admin", "remove", "dev:dan")
        peerwatt("enrol", "dev:ann", "--meter", "dev:metering")
        peerwatt("deposit", 1, "--key", "dev:operator")
        live.start().member("ann", SharingMember).give_mandate(cap=50, retail=0.3, feed_in=0.1)
        invite, admit = commands("docs/householders.md")[:2]
        link = re.search(r"http\S+", peerwatt("invite", NAME, *invite[2:]).out)[0]
        assert link in (sheet := Path("invitations.html").read_text())
        assert "<b>" not in sheet
        assert "Bob Bauer" in sheet

        page.goto(link)
        phone.sees(f"Welcome, Bob Bauer {NAME}")
        phone.inspect("invitation")
        phone.fill(password=PASSWORD, again=PASSWORD)
        phone.press("Make my key")
        own = Key.load(phone.save("Save your key"), PASSWORD)
        phone.inspect("key")
        phone.press("Join the community")
        phone.sees("You have joined", own.address)
        phone.inspect("waiting")
        assert (
            own.address
            in peerwatt(*(each.replace("https://energy.example.org", live.url) for each in admit)).out
        )

        phone.press("Look again")
        phone.sees("You have none, or it ends soon")
        phone.go("Mandate")
        phone.fill(cap=40, retail=30)
        phone.press("Sign the mandate")
        phone.sees("That looks like cents")
        phone.fill(retail=0.3)
        phone.sees("at most 40.00 EUR", "only at 0.30 EUR/kWh or less", "from 1 Jun 2025")
        phone.inspect("mandate")
        phone.press("Sign the mandate")
        phone.sees("Your mandate is on the chain")
        live.reach(node.head().time + 5)
        peerwatt("bill", "june.csv", "--month", "2025-06", "--yes")

        # 15 days with 3.5 kWh and 15 with 1.8, each kWh for 0.20 and VAT in place of 0.30; and the fee.
        phone.go("Overview")
        phone.sees("June 20254.17 EUR", "In 20254.17 EUR", "79.5 kWh of the 360.0 kWh", "12:00 to 15:00")
        phone.inspect("overview")
        phone.go("Invoices")
        phone.sees("You pay19.68 EUR", "15.90 EUR, agrees with round 1", "follows from your signed readings")
        phone.unfold("Object")
        phone.inspect("invoices")
        assert "19.68" in PdfReader(phone.save("Download the PDF")).pages[0].extract_text()

        ann = key("ann").address
        theirs = next(each.name[:12] for each in Path("invoices").glob("*-ann.pdf"))
        for path, status in {
            f"members/{ann}": 403,
            f"members/{ann}/invoices": 403,
            f"members/{ann}/invoices/{theirs}": 403,
            f"members/{own.address}/invoices/{theirs}": 404,
            f"sharing/members/{ann}/rounds/1": 403,
            "members": 403,
        }.items():
            assert page.evaluate("path => fetch(`/${path}`).then(answer => answer.status)", path) == status, (
                path
            )

        # The corrected month has 15 days with 2 kWh and 15 with 1.6.
        live.reach(live.record(1).payable_after + 1)
        live.await_payout(1)
        write_june(0.2)
        peerwatt("bill", "june.csv", "--month", "2025-06", "--yes")
        Book(Path("state", BOOK)).doubt()
        phone.go("Overview")
        phone.sees("June 20252.64 EUR", "In 20252.64 EUR", "54.0 kWh of the 144.0 kWh")
        phone.go("Invoices")
        phone.sees("You get6.12 EUR", "Change in energy5.10 EUR", "not checked1.02 EUR", "PaymentNot known")
        phone.sees("10.80 EUR, agrees with round 2", "15.90 EUR, agrees with round 1", "corrects this by")
        phone.inspect("corrected")
        assert page.locator("main .bad").count() == 0

        correction, first = page.evaluate(
            "path => fetch(path).then(answer => answer.json())", f"/members/{own.address}/invoices"
        )["items"]
        for items, told in (
            ([correction | {"energy": 10.83}, first], "The invoice has 10.83 EUR"),
            ([correction, first | {"total": 29.68}], "not checked13.78 EUR"),
            ([first, first], "Change in energy0.00 EURFees, VAT etc., not checked19.68 EUR"),
            ([first], "has 15.90 EUR for the month's energy, and the chain has 10.80 EUR"),
            ([first | {"energy": 10.8, "prepaid": 10.8}], "balance10.80 EUR"),
        ):
            page.route(
                "**/invoices", lambda route, _, items=items: route.fulfill(json={"items": items}), times=1
            )
            page.evaluate("dispatchEvent(new CustomEvent('redraw'))")
            phone.sees(told)
        phone.sees("10.80 EUR, agrees with round 2")

        page.get_by_label("Language").select_option("de")
        phone.sees("Sie zahlen19,68 EUR", "Geprüft: Die Energie des Monats")
        phone.go("Mandat")
        phone.unfold("Widerrufen")
        phone.press("Mein Mandat widerrufen")
        phone.fill(password=PASSWORD)
        phone.inspect("unlock")
        phone.press("Unterschreiben")
        phone.sees("Sie haben Ihr Mandat widerrufen")
        live.community.sync()
        assert [each.cap for each in mandates_of(live.community)[own.address]] == [40 * 10**9, 0]
        phone.go("Rechnungen")
        page.context.clear_cookies()
        phone.press("PDF herunterladen", "link")
        phone.sees("Ihre Anmeldung ist abgelaufen")
        page.goto(link)
        phone.sees("Diese Einladung ist schon benutzt")
        phone.fill(password=PASSWORD)
        phone.press("Anmelden")
        phone.go("Konto")
        phone.sees(NAME)
        assert page.locator("main img, main b").count() == 0
        assert node.coin_balance(own.address) == 0
        assert not [
            each for each in sent if own._secret.hex() in each or PASSWORD in each or "ciphertext" in each
        ]


def test_a_wallet_bids_learns_why_its_price_differs_and_withdraws(peerwatt, node, page):
    phone, timetable = Phone(page), f'private = true\ncurrency = "EUR"\ntimezone = "Asia/Tokyo"\n{HOURLY}'
    phone.install_wallet(key("ann"), node)
    with Live(peerwatt, node, timetable=timetable) as live:
        live.reach_opening()
        record = live.start().await_stage(1, Stage.BIDDING)
        page.goto(f"{live.url}/home/#bid")
        phone.sees("Members sign in")
        phone.inspect("sign-in")
        phone.press("Use my browser's wallet")
        phone.sees(
            f"{datetime.fromtimestamp(record.closes_at - 120, ZoneInfo('Asia/Tokyo')):%Y, %H:%M} GMT+9"
        )
        page.get_by_label("I want to").select_option("sell")
        phone.fill(kwh=3, price=0.06)
        phone.inspect("bid")
        phone.press("Sign the bid")
        phone.sees("Your bid is on the chain", "It is sealed")

        live.member("bob").bid(1, [Order(side="buy", kwh=2, price=0.14)])
        live.reach(eventually(lambda: len(live.record(1).bids) == 2 and record).closes_at + 1)
        live.await_stage(1, Stage.DELIVERING)
        live.reach(record.timeline.end)
        for name, kwh in (("ann", 1.5), ("bob", -2)):
            live.member(name).post_readings(1, key(f"{name}-meter"), [kwh])
        live.await_payout(1)
        result = live.member("ann").result(1)
        assert result.paid_prices[0] == pytest.approx(result.payment / 2, abs=1e-6) != result.prices[0]
        # The half kWh that she lacked cost 0.144, and the rest would have earned 0.058.
        assert result.saving == pytest.approx(result.payment - 0.5 * 0.144 - 1.5 * 0.058)
        told = peerwatt("bid", "--result", 1, "--key", "dev:ann", "--server", live.url).out
        assert all(
            each in told for each in ("0.0600", f"{result.paid_prices[0]:.4f}", "agv", "cost you 0.0430")
        )
        page.reload()
        phone.sees(
            "2 sold0.060",
            f"{result.paid_prices[0]:.4f}",
            "AGV correction",
            "0.5 kWh",
            "cost you 0.043 EUR",
        )
        phone.inspect("result")

        phone.go("Account")
        phone.fill(amount=2.5)
        phone.inspect("account")
        phone.press("Withdraw")
        phone.sees("You have withdrawn 2.50 EUR")
        assert node.coin_balance(key("ann").address) == 25 * 10**17

        page.route("**/withdrawals", lambda route: (route.fetch(), route.abort()), times=1)
        phone.fill(amount=1)
        page.get_by_role("button", name="Withdraw", exact=True).dblclick()
        phone.sees("Failed to fetch")
        eventually(lambda: node.coin_balance(key("ann").address) == 35 * 10**17)
        phone.press("Withdraw")
        phone.sees("no second one was made")
        assert node.coin_balance(key("ann").address) == 35 * 10**17

        page.goto(live.url)
        phone.sees("GMT+9", "Members' names and accounts are private")
        page.get_by_role("img").wait_for()
        phone.inspect("dashboard")
        assert page.locator("option").count() == 0


def test_the_page_keeps_to_a_tariff_and_a_budget_and_refuses_hidden_bounds(peerwatt, node, page):
    phone, timetable = Phone(page), f'currency = "EUR"\n{HOURLY}[sealed_bid]\norder_limit_kwh = 100\n'
    phone.install_wallet(key("ann"), node)

    def state(**limits):
        phone.unfold("Change the limits")
        phone.fill(**limits)
        phone.press("Save the limits")
        phone.sees("Your limits are saved")
        page.reload()

    def sell(kwh):
        page.get_by_label("I want to").select_option("sell")
        phone.fill(kwh=kwh, price=0.06)
        phone.press("Sign the bid")

    with Live(peerwatt, node, timetable=timetable) as live:
        live.reach_opening()
        terms = live.start().await_stage(1, Stage.BIDDING).terms
        desk = Desk(live.community, key("operator"))

        def open_round(hours_later, **changes):
            slots = replace(
                terms.delivery.timeline, start=terms.delivery.timeline.start + 3_600 * hours_later
            )
            delivery, rules = replace(terms.delivery, timeline=slots), replace(terms.rules, **changes)
            live.community.sync()
            Oracle(desk).open(open_call(desk, delivery, terms.deadlines, rules))
            page.reload()

        page.goto(f"{live.url}/home/#bid")
        phone.press("Use my browser's wallet")
        phone.sees("taken on trust", "Payment rule (agv)", "It holds 12.64 EUR")
        for limits, cause in [
            ({"retail": 0.14, "feed_in": 0.058}, "may charge 0.144 EUR/kWh"),
            ({"retail": 0.144, "feed_in": 0.06}, "may pay only 0.058 EUR/kWh"),
        ]:
            state(**limits)
            phone.sees(cause)
            assert page.get_by_role("button", name="Sign the bid").count() == 0
        phone.unfold("Change the limits")
        phone.inspect("limits")
        page.reload()
        state(feed_in=0.058, budget=30)
        sell(80.001)
        phone.sees("would hold 31.60 EUR, and only 30.00 EUR is left")
        sell(80)
        phone.sees("Your bid is on the chain")
        assert live.member("ann").locked() == 25.28

        open_round(-24, mechanism="AGV", bounds=Bounds.LOCK_BOUNDED)
        phone.sees("allows other payments than its name says")
        open_round(0)
        offered = page.request.get(f"{live.url}/sealed-bid/members/{key('ann').address}").json()["open"]
        assert [each["objection"] for each in offered] == ["bounds", "overlap"]
        page.get_by_label("Language").select_option("de")
        phone.sees("Diese Runde erlaubt andere Zahlungen")
        phone.inspect("limits-de")
        page.get_by_label("Sprache").select_option("en")
        phone.sees("You cannot bid here")
        open_round(-48)
        sell(1)
        phone.sees("would hold 12.64 EUR, and only 4.72 EUR is left")


def test_the_page_signs_the_terms_that_it_shows_and_no_others(peerwatt, node, page):
    phone = Phone(page)
    phone.install_wallet(key("ann"), node)
    with Live(peerwatt, node) as live:
        live.reach_opening()
        record = live.start().await_stage(1, Stage.BIDDING)
        terms, grid, by = record.terms, record.delivery.grid, record.terms.deadlines
        later = replace(record.timeline, start=record.timeline.start + 60)
        deliveries = [
            *(
                {"grid": replace(grid, **each)}
                for each in ({"retail": grid.retail + 1}, {"feed_in": grid.feed_in - 1}, {"max_charge": 1})
            ),
            {"timeline": later},
            {"readings_by": record.timeline.end},
        ]
        rules = [
            {"floor": 0},
            {"ceiling": 10**6},
            {"order_limit": 1},
            {"bounds": Bounds.LOCK_BOUNDED},
            {"mechanism": "vcg"},
        ]
        others = [
            *(replace(terms, delivery=replace(terms.delivery, **each)) for each in deliveries),
            *(replace(terms, rules=replace(terms.rules, **each)) for each in rules),
            replace(terms, deadlines=by._replace(commit_by=by.commit_by + 1)),
            replace(terms, public_key=bytes(32)),
        ]
        shown = live.member("ann")._gateway.request("GET", f"/sealed-bid/members/{key('ann').address}")
        page.route("**/sealed-bid/members/*", lambda route: route.fulfill(json=shown))
        page.goto(f"{live.url}/home/#bid")
        phone.press("Use my browser's wallet")
        phone.sees("Payment rule")
        for other in others:
            shown["open"][0]["encoded"] = (
                f"0x{record.market.abi.functions['open'].encode(other.to_abi()).hex()}"
            )
            page.reload()
            phone.fill(kwh=1, price=0.1)
            phone.press("Sign the bid")
            phone.sees("are not those shown here")

        page.unroute("**/sealed-bid/members/*")
        page.reload()
        phone.fill(kwh=1, price=0.1)
        with page.expect_request("**/rounds/1/bids") as request:
            phone.press("Sign the bid")
        phone.sees("Your bid is on the chain")
        signed = bytes.fromhex(request.value.post_data_json["record"][2:])
        assert signer_of(record.signed_digest(signed), signed[-64:]) == key("ann").address


def test_the_page_finds_a_wrong_amount_and_objects_past_the_operator(peerwatt, node, page):
    phone = Phone(page)
    phone.install_wallet(key("bob"), node)
    with Live(peerwatt, node, NOON_WH, WEEKEND) as live:
        post_a_wrong_weekend(live)
        live.start()
        page.route("**/sharing/challenges", lambda route: route.fulfill(status=400, json={"detail": "no"}))
        for status in (404, 401):
            page.route(
                "**/sharing/members/**",
                lambda route, _, status=status: route.fulfill(status=status, json={}),
                times=1,
            )
        page.goto(f"{live.url}/home/#invoices")
        phone.press("Use my browser's wallet")
        phone.sees("Your sign-in has ended")
        phone.press("Use my browser's wallet")
        phone.sees("does not give the statement", "through your wallet")
        phone.press("Demand the statement")
        phone.sees("Your challenge is not on the chain")
        file = phone.save("Save the signed challenge")
        phone.inspect("held-back")
        assert "operator" in peerwatt("object", 1, "--send", file, "--key", "dev:eve").out
        phone.sees("Your challenge is on the chain")
        eventually(lambda: live.record(1).turns)

        page.reload()
        phone.sees("8 Jun 2025 is booked as -0.151500001, and your readings give -0.1515")
        phone.inspect("wrong")
        phone.press("Sign the objection")
        fund(node, [key("bob").address])
        phone.press("Send it with my wallet, which pays the gas")
        phone.sees("You have objected")
        challenge = live.record(1).challenges[key("bob").address]
        assert challenge.day == 1
        live.reach(challenge.answer_by + 1)
        live.await_stage(1, Stage.VOID)
        page.reload()
        phone.sees("Your challenge was upheld")

        phone.go("Account")
        phone.press("Sign out")
        phone.unfold("I have a key file")
        Path("operator.json").write_text(
            json.dumps(Account.encrypt(key("operator")._secret, PASSWORD, iterations=2))
        )
        page.get_by_label("Key file").set_input_files("operator.json")
        for password, answer in (("another", "has another password"), (PASSWORD, "You are the operator")):
            phone.fill(password=password)
            phone.press("Open the key")
            phone.sees(answer)
        phone.inspect("operator")

        def check(name, change=None):
            def tamper(route):
                papers = route.fetch().json()
                change(papers["statements"][key(name).address], papers["rates"]["0"]["rates"])
                route.fulfill(json=papers)

            if change:
                page.route("**/sharing/members/**", tamper, times=1)
            return page.evaluate(CHECK, key(name).address)

        assert check("ann", lambda own, _: own["amounts"].reverse()) == ["withheld", 0]
        assert check("ann", lambda _, rates: rates.reverse()) == ["withheld", 0]
        assert check("ann", lambda own, _: own["days"].reverse()) == ["unsigned", 0]
        assert [check("ann"), check("cat")] == [[None, pytest.approx(3.3)], [None, pytest.approx(-0.3)]]


def test_every_text_is_in_every_language_with_the_same_gaps():
    def gaps(file):
        return {name: set(re.findall(r"{\w+}", text)) for name, text in json.loads(file.read_text()).items()}

    english = list(Path(package.__file__).parent.rglob("texts/en.json"))
    names = [name for file in english for name in gaps(file)]
    assert len(names) == len(set(names))
    for file in english:
        assert gaps(file.with_name("de.json")) == gaps(file)
        scripts = "".join(each.read_text() for each in file.parents[1].glob("*.js"))
        assert set(re.findall(r'\bt\("([\w.]+)"', scripts)) <= set(names)
