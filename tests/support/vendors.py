"""Messages in the vendors' documented forms. Times are epoch milliseconds."""

import datetime as dt

MINUTE = 60_000


def iso(ms):
    moment = dt.datetime.fromtimestamp(ms // 1000, dt.UTC)
    return f"{moment:%Y-%m-%dT%H:%M:%S}.{ms % 1000:03}000000Z"


def kraken(channel, *items):
    return {"channel": channel, "type": "update", "data": [{"symbol": "X", **i} for i in items]}


def advanced(channel, name, *items, sent=0):
    events = [{"type": "update", name: [{"product_id": "X", **item} for item in items]}]
    return {"channel": channel, "timestamp": iso(sent), "sequence_num": 1, "events": events}


def _long(bar, kind=float):
    return dict(zip(("open", "high", "low", "close"), map(kind, bar), strict=True))


def _short(bar, kind=float):
    return dict(zip("ohlc", map(kind, bar), strict=True))


def _polygon_candle(kind, name):
    return lambda t, bar: [{"ev": kind, name: "X", **_short(bar), "s": t, "e": t + MINUTE}]


# By the feed and its channel, from the time and the price.
TRADES = {
    "alpaca t": lambda t, p: [{"T": "t", "S": "X", "p": p, "c": ["@"], "t": iso(t), "z": "C"}],
    "binance trade": lambda t, p: {"e": "trade", "s": "X", "t": t, "p": str(p), "T": t},
    "coinbase market_trades": lambda t, p: advanced(
        "market_trades", "trades", {"trade_id": str(t), "price": str(p), "time": iso(t)}
    ),
    "coinbase ticker_batch": lambda t, p: advanced(
        "ticker_batch", "tickers", {"price": str(p)}, sent=t
    ),
    "kraken trade": lambda t, p: kraken("trade", {"price": p, "trade_id": t, "timestamp": iso(t)}),
    "kraken ticker": lambda t, p: kraken(
        "ticker", {"last": p, "bid": 1, "ask": 2, "timestamp": iso(t)}
    ),
    "polygon T": lambda t, p: [{"ev": "T", "sym": "X", "p": p, "s": 100, "c": [14, 41], "t": t}],
    "polygon XT": lambda t, p: [{"ev": "XT", "pair": "X", "p": p, "s": 0.1, "c": [2], "t": t}],
    "polygon V": lambda t, p: [{"ev": "V", "T": "X", "val": p, "t": t}],
}
# From the start, and the open, high, low and close. Each lasts a minute, but Coinbase's five.
CANDLES = {
    "alpaca b": lambda t, bar: [{"T": "b", "S": "X", **_short(bar), "t": iso(t)}],
    "binance kline": lambda t, bar: {
        "e": "kline",
        "s": "X",
        "k": {"t": t, "T": t + MINUTE - 1, "i": "1m", **_short(bar, str), "x": True},
    },
    "coinbase candles": lambda t, bar: advanced(
        "candles", "candles", {"start": str(t // 1000), **_long(bar, str)}
    ),
    "kraken ohlc": lambda t, bar: kraken(
        "ohlc", {**_long(bar), "interval_begin": iso(t), "interval": 1}
    ),
    "polygon AM": _polygon_candle("AM", "sym"),
    "polygon XA": _polygon_candle("XA", "pair"),
    "polygon CA": lambda t, bar: [{"ev": "CA", "pair": "X", **_short(bar), "s": t}],
}
# From the time, the bid and the ask. Some have no time of their own.
QUOTES = {
    "alpaca q": lambda t, b, a: [{"T": "q", "S": "X", "bp": b, "bs": 1, "ap": a, "t": iso(t)}],
    "binance spot": lambda t, b, a: {
        "stream": "x@bookTicker",
        "data": {"u": 1, "s": "X", "b": str(b), "B": "9", "a": str(a), "A": "9"},
    },
    "binance futures": lambda t, b, a: {"e": "bookTicker", "s": "X", "b": b, "a": a, "T": t},
    "coinbase ticker": lambda t, b, a: advanced(
        "ticker", "tickers", {"price": "1", "best_bid": str(b), "best_ask": str(a)}, sent=t
    ),
    "kraken ticker": lambda t, b, a: kraken("ticker", {"bid": b, "ask": a, "last": 0.0}),
    "polygon Q": lambda t, b, a: [{"ev": "Q", "sym": "X", "bp": b, "bs": 1, "ap": a, "t": t}],
    "polygon XQ": lambda t, b, a: [{"ev": "XQ", "pair": "X", "bp": b, "ap": a, "t": t}],
    "polygon C": lambda t, b, a: [{"ev": "C", "p": "X", "b": b, "a": a, "t": t}],
}
HEARTBEATS = {
    "alpaca": [{"T": "subscription", "trades": ["X"]}],
    "binance": {"result": None, "id": 1},
    "coinbase": {"channel": "heartbeats", "events": [{"heartbeat_counter": 1}]},
    "finnhub": {"type": "ping"},
    "kraken": {"channel": "heartbeat"},
    "polygon": [{"ev": "status", "status": "connected"}],
}
