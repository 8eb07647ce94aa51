"""When a new order could ship, what it needs, and whom it would delay."""

from .answer import Promise, answer
from .request import Enquiry, with_request

__all__ = ["Enquiry", "Promise", "answer", "with_request"]
