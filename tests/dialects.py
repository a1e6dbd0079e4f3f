"""Tables written in the many ways that people save them."""

import datetime
import gzip

import pandas as pd
import xlwt
from hypothesis import strategies as st

TEXT = st.fixed_dictionaries(
    {
        "format": st.just("text"),
        "separator": st.sampled_from([",", ";", "\t", "   "]),
        "decimal": st.sampled_from(".,"),
        "thousands": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "pad": st.sampled_from(["", " "]),
        "gzip": st.booleans(),
    }
)
LAYOUT = st.fixed_dictionaries(
    {
        "title": st.booleans(),
        "footnote": st.booleans(),
        "empty_rows": st.booleans(),
        "reverse": st.booleans(),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
    }
)
BINARY = st.sampled_from(["xlsx", "xls", "parquet", "frame"]).map(lambda name: {"format": name})
DIALECTS = st.builds(lambda a, b: a | b, st.one_of(TEXT, TEXT, BINARY), LAYOUT)

DATES = {
    "iso": lambda d: d.isoformat(),
    "month": lambda d: f"{d:%Y-%m}",
    "name": lambda d: f"{d:%b-%Y}",
    "ons": lambda d: f"{d:%Y %b}".upper(),
    "us": lambda d: f"{d.month}/{d.day}/{d.year}",
    "european": lambda d: f"{d:%d.%m.%Y}",
    "quarter": lambda d: f"{d.year}Q{(d.month + 2) // 3}",
    "trimestre": lambda d: f"{d.year}T{(d.month + 2) // 3}",
    "quarter first": lambda d: f"Q{(d.month + 2) // 3} {d.year}",
}


def quarters(count):
    return [datetime.date(1998 + i // 4, 1 + 3 * (i % 4), 1) for i in range(count)]


def save(folder, heads, rows, dialect):
    heads, rows = [dialect["case"](head) for head in heads], rows[:: -1 if dialect["reverse"] else 1]
    if dialect["format"] in ("frame", "parquet"):
        frame = pd.DataFrame(rows, columns=heads)
        if dialect["format"] == "frame":
            return frame
        frame.astype({c: str for c in frame if frame[c].map(type).nunique() > 1}).to_parquet(folder / "t.parquet")
        return folder / "t.parquet"

    lines = [["Statistics for the Região Norte"], []] * dialect["title"] + [heads, *rows[:2]]
    lines += [[]] * dialect["empty_rows"] + rows[2:] + [[], ["Source: the national office"]] * dialect["footnote"]
    path = folder / f"t.{dialect['format']}"
    if dialect["format"] == "xlsx":
        pd.DataFrame([line + [None] * (len(heads) - len(line)) for line in lines]).to_excel(
            path, header=False, index=False
        )
    elif dialect["format"] == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("data")
        for i, line in enumerate(lines):
            for j, cell in enumerate(line):
                sheet.write(i, j, cell)
        book.save(path)
    else:
        text = "".join(dialect["separator"].join(_cell(c, dialect) for c in row) + dialect["newline"] for row in lines)
        data = text.encode(dialect["encoding"])
        path.write_bytes(gzip.compress(data) if dialect["gzip"] else data)
    return path


def _cell(value, dialect):
    text = str(value)
    if isinstance(value, float):
        text = f"{value:,}" if dialect["thousands"] else text
        text = text.translate(str.maketrans(".,", ",.")) if dialect["decimal"] == "," else text
    return f'"{text}"' if dialect["separator"] in text else dialect["pad"] + text
