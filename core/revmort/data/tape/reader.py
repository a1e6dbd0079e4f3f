"""Reading a loan tape, and gathering what is wrong with its rows."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data.cells import key_of
from revmort.data.regular import shared_cells
from revmort.data.source import Reading
from revmort.data.table import Table
from revmort.data.tape import accounting, covariates, endings, houses, lives, mapping, plausibility, standing, terms
from revmort.data.tape.fields import Fields
from revmort.data.tape.headings import MEANINGS, STANDARD, USUAL, is_covariate
from revmort.data.tape.hmbs.loans import holds_pools, read_pools
from revmort.data.tape.keys import DIVISORS, TapeSource, combined
from revmort.data.tape.unused import may_be_mapped, unused_columns
from revmort.support.errors import RevmortError, in_file, listing, warn

CLOSED, ENDED, BAD = "closed", "no borrower left in the house", "bad rows"


@attrs.frozen(kw_only=True)
class Purpose:
    """What the study that will value a tape knows about it."""

    keys: TapeSource | None = None
    #: The types of its contracts' options, by name; and the names of those that would change a value.
    options: Mapping[str, Any] = attrs.field(factory=dict)
    bearing: frozenset[str] = frozenset()
    #: For the options that are rates or shares, the most that each is likely to be as a decimal.
    highest: Mapping[str, float] = attrs.field(factory=dict)
    #: The columns that results will be broken down by.
    by: tuple[str, ...] = ()
    compounding: str | None = None
    year: int | None = None
    #: Whether this is a table of loans that was read before, so that nothing is left to interpret.
    read_before: bool = False


def open_table(reading: Reading, source: TapeSource) -> Table:
    file = source.file
    if isinstance(file, pd.DataFrame):
        mixed = [n for n, c in file.items() if c.dtype == object and pd.api.types.infer_dtype(c).startswith("mixed")]
        file = file.assign(**{str(name): file[name].map(terms.as_text) for name in mixed}) if mixed else file
    mapped = [key_of(str(heading).split("(")[0]) for heading in source.columns.values()]
    return reading.tables(file, [*USUAL, *mapped])[0]


def _for_pandas(values: np.ndarray) -> Any:
    """A column in the type that pandas would give it. Each of its texts is converted only once."""
    if values.dtype != object:
        return values
    codes, objects = shared_cells(values)
    return pd.Series(objects).array.take(codes) if pd.api.types.infer_dtype(objects, False) == "string" else values


class Tape:
    """`loans` are those in force, and bad rows, indexed by the row's number in the file."""

    def __init__(self, file: Any, keys: dict[str, Any], purpose: Purpose | None = None) -> None:
        self.purpose = purpose or Purpose()
        self.source = combined(self.purpose.keys, {"file": file, **keys})
        self.reading = Reading(self.source, {"file": file, **keys})
        self.name = self.reading.name(file)
        with in_file(self.name):
            if holds_pools(file):
                table, self.source = read_pools(
                    self.reading, self.source, self.purpose.options, self.purpose.compounding
                )
            else:
                table = open_table(self.reading, self.source)
            self._fields = Fields(table, self._columns(table), self.source)
            #: The columns of `loans` that hold options of a contract.
            self.options = [key for key in self._fields.found if key not in MEANINGS and not is_covariate(key)]
            self.problems = self._fields.problems
            self.loans = self._read(self._fields)
        #: Each column of the file, and its use.
        self.uses = accounting.uses_of(self._fields, self.purpose.by)
        if not self.purpose.read_before:
            self.reading.warnings += accounting.warning_of_unused(self.uses, self._fields)
        self.reading.warnings += self._fields.warnings
        # The file's cells take far more memory than its loans, and are no longer needed.
        self._rows, self._open = table.rows, self._fields.open
        del self._fields

    def _columns(self, table: Table) -> mapping.Found:
        if self.purpose.read_before:
            return mapping.standard_columns(table, self.purpose.options)
        found = mapping.find_columns(table, self.source, self.purpose.options)
        mapping.check_complete(table, self.source, found)
        if unused := unused_columns(table, self.source, found, self.purpose.bearing):
            name, key = next(iter(unused.items()))
            mapped = f'map each, as in columns = {{ {key} = "{name}" }}'
            if not may_be_mapped(name):
                mapped = (
                    f"map each once a yes in it means `{key}`" if key != "status" else "map each and give `statuses`"
                )
            raise RevmortError(
                f"the column(s) {listing(map(repr, unused))} may bear on the price, and would not be used. Under "
                f'[data.tape] {mapped}, or write ignore = ["{name}"].'
            )
        amounts = mapping.amounts_for_limits(found, self.purpose.options)
        for limit, amount in amounts.items():
            self.reading.warnings.append(
                f"With no original_house_value, the column '{found[limit].name}' is taken as each loan's own {amount}. "
                "Head it so, to confirm that."
            )
        return {amounts.get(key, key): column for key, column in found.items()}

    def flag(self, bad: Any, problem: str, values: Any = None) -> None:
        """Mark rows of `loans` as bad. `{}` in the problem stands for the row's entry in `values`."""
        for i in np.flatnonzero(bad):
            shown = "" if values is None else f"{values[i]:.15g}" if isinstance(values[i], float) else str(values[i])
            self.problems[int(self.loans.index[i])].append(problem.replace("{}", shown[:40]))

    def _leave_out(self, rows: np.ndarray, reason: str) -> None:
        """A row that is in doubt stays, to be reported."""
        fields = self._fields
        rows = rows & fields.open & ~np.isin(fields.table.rows, list(self.problems))
        self._left_out[reason] = rows
        fields.open &= ~rows

    def _read(self, fields: Fields) -> pd.DataFrame:
        self._left_out: dict[str, np.ndarray] = {}
        self._balances, _ = fields.column_numbers(fields.found["balance"])
        self._balances = self._balances / DIVISORS[fields.unit_of("balance") or "decimal"]
        self._totals = standing.total_rows(fields, self._balances)
        fields.open &= ~self._totals
        state = standing.states(fields)
        self._leave_out(state == "closed", CLOSED)
        completion = fields.days("completion").dates
        first, second = lives.read_lives(fields, completion)
        ended = standing.ended(fields, state, first, second) & fields.open
        awaiting = ended & (self._balances > 0) & (self.source.awaiting_sale == "value")
        self._leave_out(ended & ~awaiting, ENDED)
        causes = endings.latest_causes(fields, first, second, state == "closed")
        #: By id, the cause of the latest exit that the file records: of the loan, or of one of its lives.
        self.causes = dict(zip(fields.texts("id")[causes != ""], causes[causes != ""], strict=True))
        self._warn_of_debts_left_out()
        self._warn_of_short_rows()
        loans = {key: fields.texts(key) for key in ("id", "region", "product")} | lives.survivors(first, second)
        loans["product"] = terms.products(fields, loans["product"])
        loans["balance"] = fields.numbers("balance")
        fields.require("balance", loans["balance"])
        loans["years_in_force"] = years = lives.years_in_force(fields, completion, np.fmax(first.age, second.age))
        loans["original_house_value"] = original = fields.numbers("original_house_value")
        self._houses, loans["house_value"] = houses.house_values(fields, original, completion, years, self.purpose.year)
        loans |= terms.rates(fields, self.purpose.compounding)
        flag_bad_ids(fields, loans["id"])
        if not fields.open.any():
            raise RevmortError("none of its loans is in force. Check its statuses, and the valuation date.")
        loans = {key: loans[key] for key in STANDARD} | covariates.of_survivors(fields, second.present & ~first.present)
        loans |= endings.awaiting_columns(fields, loans, awaiting, causes, (first, second))
        loans |= lives.mix_of_sexes(fields, loans["sex"])
        for name in self.options:
            loans[name] = terms.option_values(fields, name, self.purpose.options[name], self.purpose.highest.get(name))
        fields.flag_errors()
        if not self.purpose.read_before:
            fields.warnings += plausibility.questions(fields, loans)
        columns = {name: _for_pandas(values) for name, values in self._with_other_columns(loans).items()}
        frame = pd.DataFrame(columns, index=pd.Index(fields.table.rows, name="row"))
        return frame if fields.open.all() else frame[fields.open]

    def _with_other_columns(self, loans: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """They are kept as text, for breakdowns."""
        taken = [column for key, column in self._fields.found.items() if key in loans and "traits" not in key]
        others = {}
        for column in self._fields.table.columns:
            if column not in taken and column.name != "row":
                ignored = column.name in self.purpose.options and mapping.is_ignored(column, self.source)
                ignored = ignored or (is_covariate(column.name) and column.name not in loans)
                others[f"{column.name} (ignored)" if ignored else column.name] = self._fields.column_texts(column)
        return loans | {name: texts for name, texts in others.items() if name not in loans}

    def _warn_of_debts_left_out(self) -> None:
        for reason, rows in self._left_out.items():
            if (owing := rows & (self._balances > 0)).any():
                self._fields.warnings.append(
                    f"{owing.sum():,} loan(s) with balances of {self._balances[owing].sum():,.0f} are not valued "
                    f"({reason}): row(s) {listing(self._fields.table.rows[owing])}."
                    + ' To value them, set awaiting_sale = "value" under [data.tape].'
                    * (reason == ENDED)
                )

    def _warn_of_short_rows(self) -> None:
        table = self._fields.table
        rows = table.rows[self._fields.open & np.isin(table.rows, table.short_rows)]
        if len(rows):
            self._fields.warnings.append(
                f"Row(s) {listing(rows)} have fewer values than there are headings, so their last cells are taken as "
                "empty. Check that no value was dropped, and that the file was not cut short."
            )

    def reconciliation(self) -> pd.DataFrame:
        """From the file to the valuation. The lines between the first and the last sum to their difference."""
        bad = np.isin(self._rows, list(self.problems))
        valued = self._open & ~bad

        def line(step: str, rows: np.ndarray, sign: int = 1) -> tuple[str, int, float, float]:
            amounts = (0.0 + sign * float(np.nansum(values[rows])) for values in (self._balances, self._houses))
            return step, sign * int(rows.sum()), next(amounts), next(amounts)

        houses_now = float(self.loans["house_value"].drop(list(self.problems)).sum())
        lines = [line("in the file", ~self._totals)]
        lines += [line(reason, rows, -1) for reason, rows in (self._left_out | {BAD: bad}).items() if rows.any()]
        if self.source.house_index is not None:
            lines.append((f"indexation to {self.source.date}", 0, 0.0, houses_now - float(self._houses[valued].sum())))
        lines.append((*line("valued", valued)[:3], houses_now))
        return pd.DataFrame(lines, columns=["step", "loans", "balance", "house_value"])

    def split(self, skip_bad: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The good loans and the bad rows; or one error listing the bad rows, unless they are to be skipped."""
        return without_bad_rows(self.name, self.loans, self.problems, skip_bad)


def flag_bad_ids(fields: Fields, ids: np.ndarray) -> None:
    repeated = np.zeros(fields.size, bool)
    if len(set(ids)) < len(ids):
        repeated[fields.open] = pd.Series(ids[fields.open], dtype=object).duplicated(keep=False)
    fields.flag(ids == "", "id is missing")
    fields.flag(repeated & (ids != ""), "id '{}' is a duplicate", ids)


def without_bad_rows(
    name: str, loans: pd.DataFrame, problems: Mapping[int, list[str]], skip: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = sorted(problems)
    causes = ["; ".join(problems[row]) for row in rows]
    if rows and (not skip or len(rows) == len(loans)):
        lines = [f"{name}: {len(rows):,} of {len(loans):,} rows are bad. Correct them, or pass --skip-bad-rows."]
        lines += [f"  row {row}: {problem}" for row, problem in zip(rows[:200], causes, strict=False)]
        if len(rows) > 200:
            lines.append(f"  and {len(rows) - 200:,} more, which --skip-bad-rows with --out lists in full")
        raise RevmortError("\n".join(lines))
    bad = pd.DataFrame({"row": rows, "id": loans["id"].loc[rows].to_numpy(), "problem": causes})
    return loans.drop(rows) if rows else loans, bad


def read_tape(file: Any = None, **keys: Any) -> pd.DataFrame:
    """A loan tape with standard column names, indexed by row number. Any bad rows are reported together."""
    tape = Tape(file, keys)
    loans, _ = tape.split(skip_bad=False)
    for message in tape.reading.warnings:
        warn(f"{tape.name}: {message}")
    return loans
