"""Invoices: the member list, cents and VAT, PDFs, e-mail and the bank. It knows no market and no chain."""
