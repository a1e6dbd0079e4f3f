"""What a heading means, where its words leave no doubt."""

import functools
import re

from revmort.data import cells as cell

_SECOND = frozenset(["2", "2nd", "second", "secondary", "two", "partner", "partners", "spouse", "joint", "co"])
_FIRST = frozenset(["1", "1st", "first", "one", "primary", "main"])
_PERSON = "borrowers?|life|applicant|app|customer|cust|client|(policy)?holder|annuitant|owner|[bl]"
#: Words that leave a meaning alone, as "months" and "at entry" do not.
_FILLER = "of|the|s|current|curr|now|p|a|pa|percent|pct|decimal|usd|eur|gbp|aud|pln|cad|nzd|zl|dd|mm|yy|yyyy"
_VALUE = "(house|property|prop|home)?(valuation|value|val|price|appraisal|appraisedvalue)(amount|amt)?"
_VALUED = "(house|property|prop|home)?(valuation|value|val|appraisal)"
_ORIGINAL = "(original|orig|initial|origination|completion)"
_LOAN = "(loan|policy|account|plan|mortgage|case|contract)"
_CARE = "((move|moved|entry|entered)(in)?(to)?)?(in)?(longtermcare|care|ltc)(entry|admission)?"
ALIVE = "(is|still)?(alive|living)"
_RATE = "(loan|mortgage|fixed|annual|effective|nominal|monthly|interest|int|rollup|note|equivalent)*"


def _dated(what: str) -> str:
    return f"({what})(date|dt|on)|date({what})"


#: For each meaning, patterns for what is left of a heading once fillers are gone. Earlier patterns win.
_OF_A_LIFE = {
    "age": ["(attained|exact)?age(last)?(birthday)?(years?|yrs)?"],
    "sex": ["(sex|gender)(mf)?"],
    "birth": [f"dob|born|birth|{_dated('birth')}"],
    "death": [f"dod|{_dated('death|died|deceased')}", "(deceased|dead|died|death)(flag|indicator|yn)?"],
    "mortality_multiple": ["mortality(multiple|multiplier)"],
    "age_rating": ["agerating"],
    "alive": [f"{ALIVE}(flag|indicator|yn)?"],
    "care": [_dated(_CARE), f"{_CARE}(flag|indicator|yn)?"],
}
_OF_A_LOAN = {
    "id": [
        *("id", "loanid", "loannumber", "loanno", "loan", "policyid", "policynumber", "account", "reference"),
        f"{_LOAN}(id|no|num|number|ref|reference)|policy|ref",
    ],
    "house_value": [f"(?!(value|val|price)$)(latest|last|indexed|market)?{_VALUE}(indexed)?"],
    "original_house_value": [f"{_ORIGINAL}{_VALUE}|{_VALUE}(at)?({_ORIGINAL}|outset|inception)"],
    "valuation_date": [_dated(f"(latest|last)?{_VALUED}")],
    "original_valuation_date": [_dated(_ORIGINAL + _VALUED)],
    "balance": [f"(total)?(outstanding)?{_LOAN}?(balance|bal)(outstanding)?|(amount|loan)outstanding"],
    "rate": [f"{_RATE}(rate)?aer(rate)?", f"{_RATE}(rate|coupon)(annual|effective|nominal|monthly|mer)*|mer"],
    "rate_at_completion": ["rateatcompletion"],
    "held_spread": ["heldspread"],
    "margin": ["(annual)?(margin|spread)(annual)?"],
    "region": ["region", "propertyregion"],
    "product": ["product", "contract"],
    "years_in_force": ["(yearsinforce|duration|seasoning)(years?|yrs)?"],
    "completion": [
        _dated(f"{_LOAN}?(completion|completed|origination|inception|start|commencement|issue)"),
        "completion",
    ],
    "closed": [_dated(f"{_LOAN}?(redemption|redeemed|closure|closed|repaid|termination)"), "closed"],
    "status": [f"{_LOAN}?status(code|description)?"],
}
#: Headings that most lenders use in this sense, and some in another. Their cells must bear it out.
LIKELY = {
    "completion": _dated(f"{_LOAN}?(funding|funded|(first|initial)?(advance|disbursement)|closing)"),
    "years_in_force": f"{_LOAN}age(in)?(years?|yrs)?",
}
#: The usual headings of some contracts' options.
OPTIONS = {"max_claim_amount": "max(imum)?claim(amount|amt)|mca", "max_claim": "max(imum)?claim"}
#: A limit on a house's first value, and what it must be on a tape that does not give that value.
WITHOUT_FIRST_VALUE = {"max_claim": "max_claim_amount"}
MEANINGS = (*_OF_A_LOAN, *_OF_A_LIFE, *(f"{key}2" for key in _OF_A_LIFE))
#: What an empty cell of each rating stands for.
RATINGS = {"mortality_multiple": 1.0, "age_rating": 0.0}
#: What comes before a trait's name in a tape that has been read, by the suffix of its life.
TRAIT = {"": "traits.", "2": "traits2."}


#: Rates that a loan may have, and that are no terms of its contract.
OWN_RATES = ("rate_at_completion", "held_spread")
#: The columns that mark a loan that awaits its sale, in a tape that has been read.
OF_AN_END = ("ended_by", "years_since_end")


def is_of_a_life(name: str) -> bool:
    """Whether this column of a tape that has been read is a rating or a trait."""
    return name.removesuffix("2") in RATINGS or name.startswith(tuple(TRAIT.values()))


def is_covariate(name: str) -> bool:
    """Whether a tape that has been read may have this column beyond the standard ones."""
    return is_of_a_life(name) or name in (*OWN_RATES, *OF_AN_END, "female_share")


#: The columns of a tape that has been read.
STANDARD = (
    *("id", "age", "sex", "house_value", "balance", "rate", "margin", "age2", "sex2"),
    *("region", "product", "years_in_force", "original_house_value"),
)
#: Headings by which the row of headings is found.
USUAL = (
    *(key.replace("_", "") for key in MEANINGS),
    *("loanid", "loannumber", "loanno", "loan", "policyid", "policynumber", "policyno", "account", "reference"),
    *("accountnumber", "loanref", "gender", "age1", "sex1", "gender1", "currentage", "borrowerage", "attainedage"),
    *("borrowersex", "propertyvalue", "homevalue", "houseprice", "valuation", "currentvaluation", "currentbalance"),
    *("loanbalance", "outstandingbalance", "interestrate", "fixedrate", "loanrate", "aer", "dob", "dateofbirth"),
    *("completiondate", "originalvaluation"),
)


@functools.lru_cache(maxsize=4096)
def words_of(heading: str) -> tuple[str, ...]:
    """Words, parted at digits and capitals too: Borrower2DOB."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    words = (part for word in cell.words(spaced) for part in re.findall(r"\d+(?:st|nd)\b|\d+|\D+", word))
    run_on = r"(second|partner|spouse|joint|borrower|current)?(.+?)(partner)?"
    return tuple(part for word in words for part in re.findall(run_on + "$", word)[0] if part)


def is_of_second_life(heading: str) -> bool:
    return bool(_SECOND.intersection(words_of(heading)))


def names_a_life(heading: str) -> bool:
    return bool((_FIRST | _SECOND).intersection(words_of(heading)))


@functools.lru_cache(maxsize=4096)
def meaning_of(heading: str) -> tuple[str, int] | None:
    """The meaning, and its rank among the headings that have it."""
    words = _telling_words(heading)
    for key, patterns in _OF_A_LOAN.items():
        if (rank := _rank("".join(words), patterns)) is not None:
            return key, rank
    if re.search("(first|second|1st|2nd) death", " ".join(words)):
        return None  # The first to die may be either life.
    suffix = "2" if is_of_second_life(heading) else ""
    own = [word for word in words if word not in _FIRST | _SECOND and not re.fullmatch(_PERSON, word)]
    if own == ["status"] and names_a_life(heading):
        return f"death{suffix}", 9
    for key, patterns in _OF_A_LIFE.items():
        if (rank := _rank("".join(own), patterns)) is not None:
            return key + suffix, rank
    return None


def _telling_words(heading: str) -> list[str]:
    return [word for word in words_of(heading) if not re.fullmatch(_FILLER, word)]


def reads_as(heading: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, "".join(_telling_words(heading))))


def _rank(text: str, patterns: list[str]) -> int | None:
    return next((rank for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, text)), None)
