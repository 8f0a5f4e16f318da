"""Treaties as a slip states them."""

from ruindask.models.company.treaties.layers import ExcessOfLoss, StopLoss
from ruindask.models.company.treaties.proportional import QuotaShare, SurplusShare
from ruindask.models.company.treaties.treaty import Treaty

__all__ = ["ONE_LINE_KEYS", "TREATIES", "ExcessOfLoss", "QuotaShare", "StopLoss", "SurplusShare", "Treaty"]

TREATIES: dict[str, type[Treaty]] = {
    treaty.type: treaty for treaty in (QuotaShare, ExcessOfLoss, StopLoss, SurplusShare)
}
#: The keys that a treaty may have outside a company.
ONE_LINE_KEYS = ("name", "retention", "limit", "cession", "loading")
