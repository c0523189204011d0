"""What a node's errors mean. No standard fixes them, so each client has words of its own."""

import re
from enum import Enum
from typing import Any


class Meaning(Enum):
    """Each pattern is matched against a message in lower case, without spaces or punctuation, in this order."""

    REVERTED = "revert|vmexecutionerror"
    PRUNED = "pruned|histor.*(unavailable|notavailable|expired)|receipts.*(unavailable|notavailable)"
    BUSY = "ratelimit|toomanyrequests|requestrate|persecond"
    BEHIND = (
        "headernotfound|unknownblock|blocknotfound|couldnotbefound|beyond.*head|blockoutofrange"
        "|syncisstill|nodeissyncing"
    )
    """The node has not got as far as the block that was named."""
    TOO_LONG = "oversized|txsize|t(ransaction|x)(is)?too(large|big)|httpstatus413"
    TOO_MUCH_GAS = (
        "blockgaslimit|gaslimit(exceeded|reached|cap)|gaslimit.*(toohigh|greaterthanthecap)|gastoohigh"
        r"|allowance\d{7}|outofgas(?!.*allowance)"
    )
    NO_COINS = "funds|allowance|upfrontcost|insufficient.*balance"
    OUTBID = (
        "underpriced|already(known|imported)|knowntransaction|nonce|basefee|feetoolow|replacementnotallowed"
        "|gaspricebelow|gaspricetoolow"
    )
    """This transaction or another holds the nonce, or a higher fee is wanted. Waiting shows which."""
    UNSURE = "timeout|timedout|deadlineexceeded|internalerror"
    OTHER = ""


def meaning_of(message: str) -> Meaning:
    plain = re.sub("[^a-z0-9]", "", message.lower())
    return next(meaning for meaning in Meaning if re.search(meaning.value, plain))


def revert_data(data: Any) -> bytes | None:
    """Return a contract's own error from the `data` of the node's."""
    if isinstance(data, dict):  # Ganache and Hardhat wrap it
        data = data.get("result") or data.get("data")
    # Nethermind has put words before it.
    found = re.match(r"(?:Reverted |revert: |err: )?0x((?:[0-9a-fA-F]{2})*)\b", str(data))
    return bytes.fromhex(found[1]) if found else None
