"""What column names mean, in the main languages of markets. A name is a hint, never a proof."""

import functools
import re
import unicodedata


@functools.lru_cache(1 << 16)
def words(name: str) -> tuple[str, ...]:
    """Lower case, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = unicodedata.normalize("NFKD", spaced.casefold().replace("ł", "l").replace("ı", "i"))
    return tuple(re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c))))


def _set(text: str) -> frozenset[str]:
    return frozenset("".join(words(name)) for name in text.split())


DATE = _set(
    "date datum data fecha dato day tag jour giorno dia dátum päivämäärä pvm tarih дата ημερομηνία "
    "tradedate tradingday observationdate timeperiod period periode dtyyyymmdd yyyymmdd month "
    "datadate 日期 日付 날짜 일자"
)
TIME = _set(
    "ts timestamp datetime time t dt epoch unix unixtime opentime closetime localtime gmttime "
    "tsevent zeit uhrzeit zeitstempel heure horodatage hora ora orario tijd tid czas godzina čas "
    "saat время 时间 時間 時刻"
)
SYMBOL = _set(
    "symbol sym ticker tic instrument instrumentid asset security secid pair productid isin ric "
    "permno wkn stock symbole simbolo símbolo symbool kürzel wertpapier titolo walor тикер "
    "tscode 代码 股票代码 コード 종목코드"
)
ADJUSTED = _set(
    "adj adjusted ajusté ajustado aggiustata rettificata bereinigt bereinigter aangepast"
)
CLOSE = _set(
    "close closing adjclose closelast c pxlast settle settlement schluss schlusskurs clôture "
    "fermeture cierre chiusura fechamento fecho slot slotkoers zamknięcie závěr závěrečný "
    "stängning stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi záró kapanış закрытие "
    "κλείσιμο 收盘 收盘价 收盤 收盤價 終値 종가"
)
PRICE = _set(
    "price prices last px prc mid nav zuletzt letzter kurs preis dernier cours prix último precio "
    "preço cotação prezzo laatste koers prijs ostatnio cena senaste pris sidste siste hinta şimdi "
    "fiyat цена курс τιμή"
)
RETURN = _set(
    "return returns ret r logreturn logreturns logret pctchange rendite renditen rendement "
    "rendimento rendimiento retorno rentabilidad zwrot stopazwrotu avkastning доходность"
)
# Columns that are neither the series nor, in a wide table, a symbol.
OTHER = _set(
    "open high low volume vol bid ask size qty quantity amount change chg prev previous turnover "
    "trades count id index unnamed side type currency exchange venue source status comment note "
    "notes flag dividends splits eröffnung erster hoch tief volumen umsatz vortag ouverture haut "
    "bas apertura máximo mínimo massimo minimo abertura otwarcie najwyższy najniższy wolumen "
    "openinterest marketcap"
)
CATEGORY = _set("series class market board segment interval freq frequency unit")
_VENUE = _set("venue exchange exch ex exchangeid exchangecode mic marketcenter börse handelsplatz")
_SIDE = re.compile(
    r"(?:best|close|price|px)?(?:(?P<bid>bid|geld)|(?P<ask>ask|offer|ofr|brief))"
    r"(?:price|prc|px|close|c|kurs)?(?:0?[01])?"
)
_KNOWN = DATE | TIME | SYMBOL | CLOSE | PRICE | RETURN | OTHER

# The rank of a column as the series to track. Lower is better.
ADJUSTED_CLOSE, PLAIN_CLOSE, ANY_PRICE, ANY_RETURN = range(4)


def is_exactly(name: str, meanings: frozenset[str] = _KNOWN) -> bool:
    return "".join(words(name)) in meanings


def is_named(name: str, meanings: frozenset[str]) -> bool:
    """Whether the name is one of `meanings`, or has one as a word of more than two letters."""
    return is_exactly(name, meanings) or any(len(w) > 2 and w in meanings for w in words(name))


def is_known(name: str) -> bool:
    return is_named(name, _KNOWN)


def is_field(name: str) -> bool:
    """Whether the whole name is known, as "Close Price" is, and "Mid Cap" is not."""
    return is_exactly(name) or (bool(name) and _KNOWN.issuperset(set(words(name)) - ADJUSTED))


def is_venue(name: str) -> bool:
    return is_exactly(name, _VENUE)


def quote_side(name: str) -> str | None:
    """Whether a column is named as the "bid" or the "ask", and not as its size or its venue."""
    match = _SIDE.fullmatch("".join(words(name)))
    return match.lastgroup if match else {"bp": "bid", "ap": "ask"}.get(name)  # BP is a ticker


def series_rank(name: str) -> int | None:
    parts = words(name)
    if is_named(name, OTHER | DATE | TIME) and "".join(parts) not in RETURN:
        return None
    if is_named(name, RETURN):
        return ANY_RETURN
    if "".join(parts) == "adjclose" or (
        ADJUSTED & set(parts) and (is_named(name, CLOSE | PRICE) or parts[-1] in ADJUSTED)
    ):
        return ADJUSTED_CLOSE
    return PLAIN_CLOSE if is_named(name, CLOSE) else ANY_PRICE if is_named(name, PRICE) else None


def symbol_in(name: str) -> str:
    """What is left of a name such as "AAPL.Close" without the words for the field."""
    fields = ADJUSTED | CLOSE | PRICE | RETURN | {"log"}
    rest = re.sub(r"[^\W_]{3,}", lambda m: "" if "".join(words(m[0])) in fields else m[0], name)
    return rest.strip(" ._-:/()',") or name


_FIELDS = {
    "open": _set(
        "open opening o pxopen eröffnung eröffnungskurs erster ouverture apertura abertura "
        "otwarcie 开盘 开盘价 始値 시가"
    ),
    "high": _set(
        "high h pxhigh max hoch höchstkurs haut máximo máxima massimo najwyższy "
        "最高 最高价 高値 고가"
    ),
    "low": _set(
        "low l pxlow min tief tiefstkurs bas mínimo mínima minimo najniższy 最低 最低价 安値 저가"
    ),
    "close": CLOSE | PRICE - {"price", "px", "kurs", "cours"},
}
_BAR_WORDS = ADJUSTED.union(PRICE, *_FIELDS.values(), ["", "plus"])


def bar_field(name: str) -> tuple[str | None, bool, tuple[str, ...]]:
    """Which of a bar's four a column is named as, whether as adjusted, and its other words."""
    parts = words(name)
    if len(parts) == 1 and parts[0].startswith("adj") and len(parts[0]) > 3:
        parts = ("adj", parts[0].removeprefix("adjusted").removeprefix("adj"))
    # A single letter is a field only if it is the whole name: C is a ticker too.
    found = [
        f
        for f, known in _FIELDS.items()
        for w in parts
        if w in known and (len(w) > 1 or len(parts) == 1)
    ]
    rest = tuple(w for w in parts if w not in _BAR_WORDS or len(w) == 1 < len(parts))
    return (found[0] if found else None), not ADJUSTED.isdisjoint(parts), rest
