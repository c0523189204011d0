"""Routes that give a member its invoices."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Request, Response
from pydantic import BaseModel, Field

from peerwatt.api.parameters import MemberAddress, TheWindow
from peerwatt.api.window import Window
from peerwatt.billing.book import BOOK, Book
from peerwatt.billing.draft import file_name
from peerwatt.billing.invoice import Invoice
from peerwatt.chain.community.roster import accounts_named
from peerwatt.chain.node.keys import parse_address
from peerwatt.member.account import state_folder

router = APIRouter(tags=["members"])


class InvoiceView(BaseModel):
    number: str
    month: str
    currency: str
    total: float = Field(description="positive when the member pays; of a correction, the difference")
    prepaid: float = Field(description="the part of the total that goes through the vault")
    saving: float = Field(description="of a correction, the difference")
    energy: float = Field(description="for all of the month's shared energy, without fees and VAT")
    round: int | None = Field(description="which holds that amount on the chain")
    corrects: list[str]
    payment: str = Field(description="open, exported to the bank, paid, or after a restore unsure")


class Invoices(BaseModel):
    items: list[InvoiceView]


@router.get("/members/{member}/invoices")
def list_invoices(window: TheWindow, request: Request, member: MemberAddress) -> Invoices:
    """Newest first."""
    book, own = _invoices_of(window, request, member)
    items = [
        InvoiceView(
            **each.model_dump(include={"number", "month", "currency", "round", "corrects"}),
            total=each.total / 100,
            prepaid=each.prepaid / 100,
            saving=each.saving / 100,
            energy=each.now.cents("bought", "sold") / 100,
            payment=book.status(each.number).payment if each.due else "paid",
        )
        for each in reversed(own)
    ]
    return Invoices(items=items)


@router.get(
    "/members/{member}/invoices/{number}",
    response_class=Response,
    responses={200: {"content": {"application/pdf": {}}}},
)
def show_invoice(
    window: TheWindow, request: Request, member: MemberAddress, number: Annotated[str, Path(max_length=40)]
) -> Response:
    book, own = _invoices_of(window, request, member)
    for invoice in (each for each in own if each.number == number):
        download = {"Content-Disposition": f'attachment; filename="{file_name(invoice)}"'}
        return Response(book.pdf(number), media_type="application/pdf", headers=download)
    raise HTTPException(404, "this member has no such invoice")


def _invoices_of(window: Window, request: Request, member: str) -> tuple[Book, list[Invoice]]:
    file, account, names = (
        state_folder(request.app.state.deployment_file) / BOOK,
        parse_address(member),
        window.names(),
    )
    book, name = Book(file if file.exists() else None), names.get(account, account)
    # This refuses a name that two accounts have.
    invoices = book.of(name) if accounts_named(names, [name]) == [account] else []
    # An id can pass to a successor. Whose a month was, the chain knows.
    with window.fresh() as community:
        own = [
            each for each in invoices if not each.round or account in community.round(each.round).parties()
        ]
    return book, own
