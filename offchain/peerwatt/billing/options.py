"""The table `[invoice]` of a timetable."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from stdnum import bic, iban
from stdnum.eu import at_02

from peerwatt.model.settings import File, Price, Settings


def _iban(text: str) -> str:
    if text and not iban.is_valid(text, check_country=False):
        raise ValueError("that is no IBAN; check its digits")
    return str(iban.compact(text))


def _bic(text: str) -> str:
    if text and not bic.is_valid(text):
        raise ValueError("that is no BIC; correct it, or leave it out")
    return str(bic.compact(text))


def _creditor_id(text: str) -> str:
    if text and not at_02.is_valid(text):
        raise ValueError("that is no SEPA creditor id; check its digits")
    return str(at_02.compact(text))


def _email(text: str) -> str:
    if text and not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", text):
        raise ValueError("give one e-mail address")
    return text


def _vat(share: float) -> float:
    if not 0 <= share < 1:
        raise ValueError("give VAT as a share, such as 0.2 for 20%")
    return round(share, 6)


Iban = Annotated[str, AfterValidator(_iban)]
Bic = Annotated[str, AfterValidator(_bic)]
Email = Annotated[str, AfterValidator(_email)]
Vat = Annotated[float, AfterValidator(_vat)]
Name = Annotated[str, Field(max_length=100)]
Address = Annotated[str, Field(max_length=300)]


class InvoiceOptions(Settings):
    table = "invoice"

    members: File | None = Field(None, description="the member list; without one, each meter is a member")
    name: Name = Field("", description="the community's, as the issuer")
    address: Address = Field("", description="its address")
    vat_id: Name = Field("", description="its VAT number")
    email: Email = Field("", description="from which invoices are sent")
    iban: Iban = Field("", description="its bank account")
    bic: Bic = ""
    creditor_id: Annotated[str, AfterValidator(_creditor_id)] = Field("", description="for direct debits")
    vat: Vat = Field(0, description="on what the community charges, such as 0.2")
    fee_per_kwh: Price = Field(0, ge=0, description="the community's, on each kWh bought or sold")
    fee_per_month: float = Field(0, ge=0, le=1e9, description="the same, for each member")
    language: str = Field("en", description="en, de, or one of the folder `languages`")
    languages: File | None = None
    prefix: str = Field("", pattern="^[A-Za-z0-9-]{0,12}$", description="before each invoice's number")
    due_days: int = Field(14, ge=0, le=365, description="from an invoice until it is to be paid")
    keep_years: int = Field(10, ge=0, le=100, description="whole years for which an invoice cannot be erased")
    mail_host: str = Field("", description="the SMTP server; its password is in PEERWATT_MAIL_PASSWORD")
    mail_port: int = Field(587, ge=1, lt=2**16, description="its port")
    mail_user: str = Field("", description="its login, if it needs one")
    mail_security: Literal["starttls", "tls", "none"] = Field(
        "starttls", description="starttls, tls, or none for a server on this machine"
    )
