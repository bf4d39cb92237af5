"""What column names mean, in the main languages of markets. A name is a hint, never a proof."""

import functools
import re
import unicodedata


@functools.lru_cache(1 << 16)
def words(name: str) -> tuple[str, ...]:
    """Split a name into words in lower case, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = unicodedata.normalize("NFKD", spaced.casefold().replace("ł", "l").replace("ı", "i"))
    unaccented = "".join(c for c in plain if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", unaccented))


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset("".join(words(name)) for name in text.split())


DATE = _vocabulary(
    "date datum data fecha dato day tag jour giorno dia dátum päivämäärä pvm tarih дата ημερομηνία "
    "tradedate tradingday observationdate timeperiod period periode dtyyyymmdd yyyymmdd month "
    "datadate 日期 日付 날짜 일자"
)
TIME = _vocabulary(
    "ts timestamp datetime time t dt epoch unix unixtime opentime closetime localtime gmttime "
    "tsevent zeit uhrzeit zeitstempel heure horodatage hora ora orario tijd tid czas godzina čas "
    "saat время 时间 時間 時刻"
)
SYMBOL = _vocabulary(
    "symbol sym ticker tic instrument instrumentid asset security secid pair productid isin ric "
    "permno wkn stock symbole simbolo símbolo symbool kürzel wertpapier titolo walor тикер "
    "tscode 代码 股票代码 コード 종목코드"
)
ADJUSTED = _vocabulary(
    "adj adjusted ajusté ajustado aggiustata rettificata bereinigt bereinigter aangepast"
)
CLOSE = _vocabulary(
    "close closing adjclose closelast c pxlast settle settlement schluss schlusskurs clôture "
    "fermeture cierre chiusura fechamento fecho slot slotkoers zamknięcie závěr závěrečný "
    "stängning stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi záró kapanış закрытие "
    "κλείσιμο 收盘 收盘价 收盤 收盤價 終値 종가"
)
PRICE = _vocabulary(
    "price prices last px prc mid nav zuletzt letzter kurs preis dernier cours prix último precio "
    "preço cotação prezzo laatste koers prijs ostatnio cena senaste pris sidste siste hinta şimdi "
    "fiyat цена курс τιμή"
)
RETURN = _vocabulary(
    "return returns ret r logreturn logreturns logret pctchange rendite renditen rendement "
    "rendimento rendimiento retorno rentabilidad zwrot stopazwrotu avkastning доходность"
)
# Columns that are neither the series nor, in a wide table, a symbol.
OTHER = _vocabulary(
    "open high low volume vol bid ask size qty quantity amount change chg prev previous turnover "
    "trades count id index unnamed side type currency exchange venue source status comment note "
    "notes flag dividends splits eröffnung erster hoch tief volumen umsatz vortag ouverture haut "
    "bas apertura máximo mínimo massimo minimo abertura otwarcie najwyższy najniższy wolumen "
    "openinterest marketcap"
)
CATEGORY = _vocabulary("series class market board segment interval freq frequency unit")
_VENUE = _vocabulary(
    "venue exchange exch ex exchangeid exchangecode mic marketcenter börse handelsplatz"
)
_SIDE = re.compile(
    r"(?:best|close|price|px)?(?:(?P<bid>bid|geld)|(?P<ask>ask|offer|ofr|brief))"
    r"(?:price|prc|px|close|c|kurs)?(?:0?[01])?"
)
_KNOWN = DATE | TIME | SYMBOL | CLOSE | PRICE | RETURN | OTHER

# The rank of a column as the series to track. Lower is better.
ADJUSTED_CLOSE, PLAIN_CLOSE, ANY_PRICE, ANY_RETURN = range(4)


def is_exactly(name: str, meanings: frozenset[str] = _KNOWN) -> bool:
    """Whether the whole name, with its words joined, is one of `meanings`."""
    return "".join(words(name)) in meanings


def is_named(name: str, meanings: frozenset[str]) -> bool:
    """Whether the name is one of `meanings`, or has one as a word of more than two letters."""
    return is_exactly(name, meanings) or any(len(w) > 2 and w in meanings for w in words(name))


def is_known(name: str) -> bool:
    return is_named(name, _KNOWN)


def is_field(name: str) -> bool:
    """Whether every word of the name is known. "Close Price" is a field, and "Mid Cap" is not."""
    return is_exactly(name) or (bool(name) and _KNOWN.issuperset(set(words(name)) - ADJUSTED))


def is_venue(name: str) -> bool:
    return is_exactly(name, _VENUE)


def quote_side(name: str) -> str | None:
    """Return "bid" or "ask" if the name means the price of that side of a quote, or else None."""
    match = _SIDE.fullmatch("".join(words(name)))
    if match:
        return match.lastgroup
    return {"bp": "bid", "ap": "ask"}.get(name)  # only in lower case, because BP is a ticker


def series_rank(name: str) -> int | None:
    """Return the rank of a column with this name, or None if it names no price or return."""
    parts = words(name)
    if is_named(name, OTHER | DATE | TIME) and "".join(parts) not in RETURN:
        return None
    if is_named(name, RETURN):
        return ANY_RETURN
    if "".join(parts) == "adjclose" or (
        ADJUSTED & set(parts) and (is_named(name, CLOSE | PRICE) or parts[-1] in ADJUSTED)
    ):
        return ADJUSTED_CLOSE
    if is_named(name, CLOSE):
        return PLAIN_CLOSE
    return ANY_PRICE if is_named(name, PRICE) else None


def symbol_in(name: str) -> str:
    """Return the name without its words for a field. "AAPL.Close" becomes "AAPL"."""
    fields = ADJUSTED | CLOSE | PRICE | RETURN | {"log"}

    def unless_field(word: re.Match[str]) -> str:
        return "" if is_exactly(word[0], fields) else word[0]

    rest = re.sub(r"[^\W_]{3,}", unless_field, name)
    return rest.strip(" ._-:/()',") or name


_FIELDS = {
    "open": _vocabulary(
        "open opening o pxopen eröffnung eröffnungskurs erster ouverture apertura abertura "
        "otwarcie 开盘 开盘价 始値 시가"
    ),
    "high": _vocabulary(
        "high h pxhigh max hoch höchstkurs haut máximo máxima massimo najwyższy "
        "最高 最高价 高値 고가"
    ),
    "low": _vocabulary(
        "low l pxlow min tief tiefstkurs bas mínimo mínima minimo najniższy 最低 最低价 安値 저가"
    ),
    "close": CLOSE | PRICE - {"price", "px", "kurs", "cours"},
}
_BAR_WORDS = ADJUSTED.union(PRICE, *_FIELDS.values(), ["", "plus"])


def bar_field(name: str) -> tuple[str | None, bool, tuple[str, ...]]:
    """Read a name as a field of a bar.

    Returns "open", "high", "low", "close" or None, then whether the name says "adjusted", and
    then the name's other words.
    """
    parts = words(name)
    if len(parts) == 1 and parts[0].startswith("adj") and len(parts[0]) > 3:
        parts = ("adj", parts[0].removeprefix("adjusted").removeprefix("adj"))
    # A single letter is a field only if it is the whole name: C is a ticker too.
    letters = {word for word in parts if len(word) == 1 and len(parts) > 1}
    meaningful = set(parts) - letters
    field = next((field for field, known in _FIELDS.items() if known & meaningful), None)
    is_adjusted = not ADJUSTED.isdisjoint(parts)
    other_words = tuple(word for word in parts if word not in _BAR_WORDS or word in letters)
    return field, is_adjusted, other_words
