"""Whether a book form still describes the class that inherits it."""

import inspect

#: Replacing these cannot change a loan's cash flows.
_REPORTING = {"figures", "schedule", "disclosures", "example", "needs", "price", "exemptions"}
_FORMS = {"book_cashflows", "book_ledger", "book_accrual", "book_lapses"}


def why_not_inherited(model: type, hook: str) -> str | None:
    """A book form describes the class that wrote it. It would misprice a subclass that changes the cash flows."""
    name = getattr(model, "name", model.__name__)
    for cls in model.__mro__:
        own = vars(cls)
        if own.get("book_form", True) is False:
            return f"'{name}' declares book_form = False"
        # The forms of a step contract are derived from its terms.
        if hook in own or ("terms_of" in own and hasattr(cls, "rolled_forward")):
            return None
        # A class that writes another form vouches for that one alone.
        if "book_form" in own and not _FORMS & own.keys():
            return None
        replaced = [key for key, member in own.items() if _changes_cashflows(key, member, cls, model)]
        if replaced:
            return (
                f"'{name}' replaces {replaced[0]}() and has not declared that the book form it inherits "
                "still holds (book_form = True)"
            )
    return None


def written_later(model: type, name: str, than: str) -> bool:
    """Whether a class replaced the member `name` after the last class that wrote the member `than`."""
    first = next(vars(cls) for cls in model.__mro__ if name in vars(cls) or than in vars(cls))
    return than not in first


def _changes_cashflows(name: str, member: object, owner: type, model: type) -> bool:
    if name.startswith("__") or name in _REPORTING | _FORMS:
        return False
    if name in ("step", "settle") and isinstance(member, staticmethod) and hasattr(model, "rolled_forward"):
        return False
    if not (inspect.isfunction(member) or isinstance(member, property | staticmethod | classmethod)):
        return False
    return any(name in vars(base) for base in model.__mro__[model.__mro__.index(owner) + 1 :])
