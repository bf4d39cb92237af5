"""The file of portfolios: every layout gives the same books, and a bad row names its cause."""

import csv
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from voltrack.errors import InputError
from voltrack.io.portfolios import read_portfolios
from voltrack.portfolio.books import Book, Position

SYMBOLS = ["AAPL", "NA", "ES=F", "0700", "BRK B", "a,b", 'x"y', "日本", "=1+1"]
ROWS = [
    {"portfolio": "desk", "symbol": "A", "value": 1500.5, "quantity": None, "limit": 90.0},
    {"portfolio": "desk", "symbol": "B", "value": None, "quantity": -3.0, "limit": None},
]
DESK = (Book("desk", (Position("A", 1500.5), Position("B", -3.0, True)), 90.0),)


def random_books(rng):
    books = []
    for number in range(rng.integers(1, 4)):
        positions = tuple(
            Position(str(symbol), int(rng.integers(-(10**9), 10**9)) / 100, rng.random() < 0.5)
            for symbol in rng.choice(SYMBOLS, rng.integers(1, 5))
        )
        limit = int(rng.integers(1, 10**8)) / 100 if rng.random() < 0.5 else None
        books.append(Book(f"book {number}", positions, limit))
    return tuple(books)


def written(books, rng):
    """The books as delimited text, in a random style."""
    has_decimal_comma = rng.random() < 0.4
    pattern = rng.choice(["{:.2f}", "{:,.2f}"])

    def number(amount):
        text = pattern.format(amount)
        return text.translate(str.maketrans(",.", ".,")) if has_decimal_comma else text

    spellings = [
        ["portfolio", "Book"],
        ["symbol", "TICKER"],
        ["value", "Market Value"],
        ["quantity", "Qty"],
        ["limit", "VaR limit"],
    ]
    rows = [[rng.choice(names) for names in spellings]]
    for book in books:
        for symbol, amount, is_quantity in book.positions:
            amounts = ["", number(amount)] if is_quantity else [number(amount), ""]
            rows.append([book.name, symbol, *amounts, ""])
        if book.limit and rng.random() < 0.5:
            rows.append([book.name, "", "", "", number(book.limit)])
        elif book.limit:
            rows[-1][-1] = number(book.limit)
    order = rng.permutation(len(spellings))
    out = io.StringIO()
    style = {"delimiter": rng.choice(list(",;\t|")), "lineterminator": rng.choice(["\n", "\r\n"])}
    csv.writer(out, **style).writerows([row[i] for i in order] for row in rows)
    return out.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def test_random_books_come_back_from_any_style():
    rng = np.random.default_rng(0)
    for _ in range(30):
        books = random_books(rng)
        content = written(books, rng)
        assert read_portfolios(content) == books, content


def test_frames_json_and_paths_give_the_same_books(tmp_path):
    pl.DataFrame(ROWS).write_parquet(tmp_path / "books.parquet")
    for source in (pl.DataFrame(ROWS), pd.DataFrame(ROWS), json.dumps(ROWS).encode()):
        assert read_portfolios(source) == DESK
    assert read_portfolios(tmp_path / "books.parquet") == DESK


def test_a_file_may_name_no_book_or_hold_none():
    said = []
    books = read_portfolios(b"symbol,value,note\nA,(25),x\n", said.append)
    assert books == (Book("portfolio", (Position("A", -25.0),)),)
    assert len(said) == 1 and "'note'" in said[0]
    assert read_portfolios(b"portfolio,symbol,value\n") == ()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("p,A,1,2,,,", "line 2: 'A' has both a value and a quantity"),
        ("p,A,,,,,", "line 2: 'A' has no value and no quantity"),
        ("p,,1,,,,", "line 2: the symbol is missing"),
        ("p,A,1,,,,\n,B,1,,,,", "line 3: the portfolio is missing"),
        ("p,A,much,,,,", "line 2: 'much' is not a number"),
        ("p,A,inf,,,,", "line 2: 'inf' is too large"),
        ("p,A,40%,,,,", "line 2: '40%' is a percentage"),
        ('p,A,"1,500",,,,', "line 2: '1,500' may have a decimal mark"),
        ("p,A,1,,0,,", "line 2: the limit of 'p' must be above zero"),
        ("p,A,1,,5,,\np,B,1,,6,,", "line 3: 'p' has the limits 5 and 6"),
        ("p,A,1,,,,\nq,,,,5,,", "'q' has a limit, but no positions"),
        ("p,A,1,,,Short,", "line 2: the side of 'A' is 'Short'"),
        ("p,A,1,,,,usd\np,B,1,,,,EUR", "line 3: 'p' has positions in 'USD' and in 'EUR'"),
        (f"p,{'A' * 300},1,,,,", "over 256 characters"),
    ],
)
def test_a_bad_row_refuses_the_file(rows, cause):
    with pytest.raises(InputError, match=cause):
        read_portfolios(f"portfolio,symbol,value,quantity,limit,side,currency\n{rows}\n".encode())


def test_a_missing_column_or_file_is_named(tmp_path):
    with pytest.raises(InputError, match="symbol, and value or quantity"):
        read_portfolios(b"portfolio,symbol,weight\np,A,0.5\n")
    with pytest.raises(InputError, match=r"none\.csv: it cannot be read"):
        read_portfolios(tmp_path / "none.csv")
