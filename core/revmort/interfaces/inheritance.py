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
        if hook in own:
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


def _changes_cashflows(name: str, member: object, owner: type, model: type) -> bool:
    if name.startswith("__") or name in _REPORTING | _FORMS:
        return False
    if not (inspect.isfunction(member) or isinstance(member, property | staticmethod | classmethod)):
        return False
    return any(name in vars(base) for base in model.__mro__[model.__mro__.index(owner) + 1 :])
