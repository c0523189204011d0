"""Chromium at the width of a phone."""

import json
import os
from pathlib import Path

from eth_account import Account
from eth_account.messages import encode_defunct
from playwright.sync_api import expect

from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import to_address
from peerwatt.chain.node.sender import Sender
from peerwatt.chain.node.toolchain import install_from_npm

WIDTH = 360


class Phone:
    def __init__(self, page):
        self.page, self._axe = page, install_from_npm("axe-core", "4.14.1") / "axe.min.js"
        expect.set_options(timeout=90_000)
        page.set_default_timeout(90_000)
        page.set_viewport_size({"width": WIDTH, "height": 740})

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).first.click()

    def go(self, tab):
        self.page.get_by_role("navigation").get_by_role("link", name=tab).click()
        expect(self.page.locator("nav [aria-current]")).to_have_text(tab)

    def unfold(self, title):
        self.page.locator("summary", has_text=title).first.click()

    def fill(self, **values):
        for name, value in values.items():
            field = self.page.locator(f"[name={name}]:visible")
            # Chromium scrolls back to a field that was filled out of sight, in the middle of the next click.
            field.scroll_into_view_if_needed()
            field.fill(str(value))
            field.blur()

    def save(self, link):
        with self.page.expect_download() as download:
            self.press(link, "link")
        download.value.save_as(download.value.suggested_filename)
        return Path(download.value.suggested_filename)

    def sees(self, *texts):
        for text in texts:
            expect(self.page.locator("main")).to_contain_text(text)

    def inspect(self, view):
        """The view fits the screen, and axe-core finds no serious fault. PEERWATT_SCREENSHOTS names a folder."""
        expect(self.page.locator("[aria-busy]")).to_have_count(0)
        if folder := os.environ.get("PEERWATT_SCREENSHOTS"):
            self.page.screenshot(path=Path(folder, f"{view}.png"), full_page=True)
        assert self.page.evaluate("document.documentElement.scrollWidth") == WIDTH
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(self._axe.read_text())
        found = self.page.evaluate("axe.run({ resultTypes: ['violations'] })")["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []

    def install_wallet(self, key, node):
        """Stand in for a browser's wallet (EIP-1193), with its own way to the node."""
        account = Account.from_key(key._secret)

        def answer(method, params):
            if method in ("eth_accounts", "eth_requestAccounts"):
                return [account.address]
            if method == "personal_sign":
                return account.sign_message(encode_defunct(hexstr=params[0])).signature.to_0x_hex()
            if method == "eth_signTypedData_v4":
                return account.sign_typed_data(full_message=json.loads(params[1])).signature.to_0x_hex()
            if method == "eth_sendTransaction":
                return (
                    Sender(node)
                    .send(key, Call(to_address(params[0]["to"]), bytes.fromhex(params[0]["data"][2:]), ""))
                    .hash
                )
            return node.request(method, *params)

        self.page.expose_function("wallet", answer)
        self.page.add_init_script(
            "window.ethereum = { request: ({ method, params }) => wallet(method, params ?? []) }"
        )
