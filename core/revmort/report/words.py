"""The answer in plain words."""

from revmort.analysis.comparison import FACTORS
from revmort.analysis.results import Findings
from revmort.engine.valuation import Valuation
from revmort.model.borrower import Borrower
from revmort.model.figure import USUAL
from revmort.report.headline import CHOICES, Headline, headlines
from revmort.report.once import once
from revmort.report.tables import heading, number, varying

GLOSSARY = {
    **{heading(figure): figure.meaning for figure in USUAL},
    "basis": (
        "Risk-neutral figures are market prices, but their tails are not real odds. Real-world figures are forecasts "
        "discounted at the short rate, and not market prices. With a deflator they are both."
    ),
}
APART = "A market price and a forecast answer different questions, so the gap between them is not model risk."


def glossary(results: Findings) -> dict[str, str]:
    """The usual terms, and every other figure of these results whose meaning has been declared."""
    figures = [results.figure(name, v.labels["contract"]) for v in results for name in v.estimates]
    return GLOSSARY | {heading(figure): figure.meaning for figure in figures if figure.meaning}


def lives(borrower: Borrower) -> str:
    people = {"female": "a woman", "male": "a man"}
    return " and ".join(f"{people.get(life.sex, 'a person')} of {life.age:g}" for life in borrower.lives)


def subject(results: Findings) -> str:
    study = results.study
    if results.tape is not None:
        tape = results.tape
        what = (
            f"{len(tape):,} loans owing {tape['balance'].sum():,.0f} against houses worth "
            f"{tape['house_value'].sum():,.0f}"
        )
    else:
        assert study.borrower is not None
        who = lives(study.borrower)
        what = f"{who[0].upper()}{who[1:]}, with a house worth {study.borrower.house_value:,.0f}"
    return f"{what}, valued in {study.start_year} on {study.paths:,} paths."


def models_of(results: Findings, valuation: Valuation) -> str:
    """The labels that tell a valuation from the others of its contract."""
    return " / ".join(valuation.labels[kind] for kind in varying(results) if kind != "contract")


def answer(results: Findings) -> list[str]:
    """A paragraph for each contract and basis, and a caution where bases are mixed."""
    found = headlines(results)
    paragraphs = [_level(results, one) + _range(results, one) + _cause(results, one) for one in found]
    if len({one.family for one in found}) > 1:
        paragraphs.append(APART)
    return paragraphs + not_valued(results)


def not_valued(results: Findings) -> list[str]:
    count = len(results.failures)
    return [f"{count} combination(s) could not be valued, and are not in these figures."] if count else []


def _amount(headline: Headline, value: float) -> str:
    return number(value, scale=max(abs(v[headline.figure]) for v in headline.valuations))


def _level(results: Findings, headline: Headline) -> str:
    lead, figure, borrower = headline.lead, headline.figure, results.study.borrower
    what = "the guarantee is worth"
    if figure != "nneg":
        what = "no loss falls on a guarantee, and the provider's expected profit is"
    text = f"For '{headline.contract}', as a {headline.family}, {what} {_amount(headline, lead[figure])}"
    if error := lead.estimates[figure].se:
        text += f" (± {_amount(headline, error)})"
    if models := models_of(results, lead):
        text += f" under {models}"
    if figure == "nneg" and results.tape is None and borrower is not None:
        text += f": {lead['nneg'] / borrower.house_value:.2%} of the house"
    return text + (f". The premium is {lead['premium']:.3%} a year." if lead["premium"] else ".")


def _range(results: Findings, headline: Headline) -> str:
    if len(headline.valuations) < 2:
        return ""
    low, high = (
        f"{_amount(headline, v[headline.figure])} ({models_of(results, v)})" for v in (headline.low, headline.high)
    )
    return f" Across {len(headline.valuations)} combinations of models it runs from {low} to {high}."


def _cause(results: Findings, headline: Headline) -> str:
    wanted = (headline.contract, headline.family, headline.figure)
    for shares in once(results.model_risk_by_basis).dropna().to_dict("records"):
        if (shares["contract"], shares["basis"], shares["figure"]) == wanted:
            if shares["noise"] > 0.5:
                return " That spread is mostly simulation noise."
            main = max(FACTORS, key=shares.__getitem__)
            return f" The choice of {CHOICES[main]} explains {shares[main]:.0%} of the variation."
    return ""
