"""The page that is handed to a borrower."""

import base64
from collections.abc import Sequence

from revmort.report import quote_tables, words
from revmort.report.page import _template
from revmort.report.quote_tables import LINES, Plan

#: The charts stop once fewer loans than this are still running.
_FEW = 0.02


def _warnings(plans: Sequence[Plan]) -> list[str]:
    return list(dict.fromkeys(message for plan in plans for message in plan.results.warnings))


def subject(plans: Sequence[Plan]) -> str:
    borrower = plans[0].results.study.borrower
    assert borrower is not None
    return f"For {words.lives(borrower)}, with a house worth {borrower.house_value:,.0f}."


def notebook_html(plans: Sequence[Plan]) -> str:
    tables = [*quote_tables.comparison_tables(plans), *quote_tables.disclosure_tables(plans)]
    return _template("notebook.html").render(subject=subject(plans), tables=tables, warnings=_warnings(plans))


def page_html(plans: Sequence[Plan]) -> str:
    return _template("quote.html").render(
        several=len(plans) > 1,
        subject=subject(plans),
        charts=_charts(plans) if all((plan.outlook["in_force"] >= _FEW).sum() > 1 for plan in plans) else {},
        tables=quote_tables.comparison_tables(plans),
        disclosures=quote_tables.disclosure_tables(plans),
        assumptions=quote_tables.assumptions(plans),
        warnings=_warnings(plans),
    )


def _charts(plans: Sequence[Plan]) -> dict[str, str]:
    """By title, as SVG in base64."""
    from revmort.report import charts

    @charts.styled
    def chart(name: str) -> charts.Chart:
        figure = charts.Chart(figsize=(4.4, 2.9 + 0.1 * len(plans)), layout="constrained")
        axes = figure.add_subplot(title=LINES[name].capitalize(), xlabel="years from now")
        for number, plan in enumerate(plans):
            amounts = plan.outlook.loc[plan.outlook["in_force"] >= _FEW, name]
            dashes = ("-", "--", "-.", ":")[number % 4]
            axes.plot(amounts.index, amounts, dashes, color=charts.colour(number), label=charts.short(plan.label, 28))
        axes.update_datalim([(0, 0)])
        charts.amounts(axes.yaxis)
        if len(plans) > 1:
            figure.legend(axes.lines, [line.get_label() for line in axes.lines], loc="outside lower center", ncols=2)
        return figure

    names = ("cash", "debt", "equity", "cost")
    return {LINES[name]: base64.b64encode(charts.render(chart(name), "svg")).decode() for name in names}
