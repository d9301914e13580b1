"""Try each role that a refusal offers, so that it offers only those that lead somewhere."""

import re
import shlex
from collections.abc import Callable

from gtlib._support.checks import InputError
from gtplate.parsing.roles import CHOICES, UserRoles

_OPTION = r"--role ('[^']*'|[^\s']+?=[a-z-]+)"
_OFFER = re.compile(rf"{_OPTION}( {_OPTION})*")  # options in a row go together
_NAMING = ("sample", "pool")


def with_tried_roles(error: InputError, read: Callable[[list[str]], object]) -> InputError:
    """The same refusal, unless it offers a role that fails while another one for that column works.

    `read` reads the files again with more roles. A role works if that succeeds, or stops at another
    question that an option can answer.
    """
    message = str(error)
    offers = [shlex.split(offer[0])[1::2] for offer in _OFFER.finditer(message)]
    columns = {request.rpartition("=")[0] for offer in offers for request in offer}
    if len(columns) != 1 or not _OFFER.search(message.partition(": ")[2]):
        return error
    column = columns.pop()
    file, _, heading = column.partition(":")
    if file not in CHOICES or heading == "HEADING":
        return error

    def refusal_with(requests: list[str]) -> str:
        try:
            read(requests)
        except InputError as further:
            return str(further)
        return ""

    def works(requests: list[str]) -> bool:
        refusal = refusal_with(requests)
        offers_a_next_step = " --" in refusal and "HEADING" not in refusal
        return not refusal or (refusal != message and offers_a_next_step)

    working = [offer[0] for offer in offers if works(offer)]
    if len(working) == len(offers):
        return error
    others = [f"{column}={role}" for role in (*_NAMING, "ignored") if role in CHOICES[file]]
    others = [request for request in others if [request] not in offers]
    working = [request for request in others if not refusal_with([request])] + working
    if not working:
        return error

    before_the_offer = message[: message.index("--role")]
    problem = re.split(r"\. If |; ", before_the_offer)[0]
    options = " or ".join(f"--role {shlex.quote(request)}" for request in working)
    return UserRoles(file).refusal(f"{problem}. Say what that column holds, with {options}")
