"""The flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from voltrack.cli.values import Address, Duration, Grace, Pattern, Positive, Step, Words
from voltrack.io.messages.presets import PRESETS

Decorator = Callable[[Any], Any]
EXISTING_FILE = click.Path(exists=True, dir_okay=False)


def flag(names: str, text: str, **settings: Any) -> Decorator:
    """A click option with an environment variable. `names` is split at spaces."""
    first_name = names.split()[0].split("/")[0]  # --ranges/--no-ranges has the name --ranges
    variable = "VOLTRACK_" + first_name.removeprefix("--").upper().replace("-", "_")
    if settings.get("multiple"):
        settings["type"] = Words()
    return click.option(*names.split(), help=text, envvar=variable, show_default=True, **settings)


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


_time_unit = flag(
    "--time-unit",
    "The unit of numeric times. By default it is detected from their size.",
    type=click.Choice(["s", "ms", "us", "ns"]),
)

reading = together(
    flag(
        "--time-column",
        "The time column's name or number, or none. Repeat to join two.",
        multiple=True,
    ),
    flag("--symbol-column", "The symbol column's name or number, or none."),
    flag(
        "--price-column", "A price column's name or number. Repeat for a wide table.", multiple=True
    ),
    flag(
        "--return-column",
        "A return column's name or number. Repeat for a wide table.",
        multiple=True,
    ),
    flag("--bid-column", "The bid column's name or number, to track the mid of quotes."),
    flag("--ask-column", "The ask column's name or number."),
    flag("--venue", "Read only the rows with this value in the venue or exchange column."),
    flag(
        "--kind",
        "Whether the values are prices or returns.",
        type=click.Choice(["prices", "returns"]),
    ),
    flag("--symbol", "The name for a file's only series, or the symbol to read from several."),
    flag("--separator", "The column separator: one character, or tab, space or none."),
    flag("--decimal", "The decimal mark.", type=click.Choice([".", ","])),
    flag("--encoding", "The file's text encoding, such as cp1250."),
    flag(
        "--header-line", "The header's line number, or 0 for none.", type=click.IntRange(0, 10**6)
    ),
    flag("--date-order", "For dates such as 01/02/03.", type=click.Choice(["dmy", "mdy", "ymd"])),
    _time_unit,
    flag("--timezone", "The zone of times with no offset, such as Europe/Berlin. [default: UTC]"),
    flag("--sheet", "The sheet to read from a workbook."),
    flag("--table", "The file to read from a zip, or the path of a table in JSON.", multiple=True),
)

decoding = together(
    flag("--feed", "Read this vendor's messages.", type=click.Choice(sorted(PRESETS))),
    flag("--symbol-field", "The symbol's field: a name, or a path such as k.s.", default="symbol"),
    flag("--time-field", "The time's field.", default="ts"),
    flag("--price-field", "The price's field.", default="price"),
    flag("--return-field", "The return's field.", default="return"),
    flag("--bid-field", "The bid's field. With no price, the mid is tracked.", default="bid"),
    flag("--ask-field", "The ask's field.", default="ask"),
    flag(
        "--envelope-field",
        "The field that holds the ticks, in a message with no value of its own.",
        default="data",
    ),
    _time_unit,
    flag(
        "--schema-file",
        "The schema of plain Avro or Protobuf: .avsc, .proto or a descriptor set.",
        type=EXISTING_FILE,
    ),
    flag("--message-type", "The Protobuf message to read, if --schema-file has several."),
    flag(
        "--schema-registry", "The registry for records in Confluent's wire format.", metavar="URL"
    ),
    flag("--schema-registry-username", "The user name for basic authentication."),
    flag(
        "--schema-registry-password-file",
        "A file with that user's password. Or set VOLTRACK_SCHEMA_REGISTRY_PASSWORD.",
        type=EXISTING_FILE,
    ),
    flag(
        "--schema-registry-token-file",
        "A file with a bearer token. Or set VOLTRACK_SCHEMA_REGISTRY_TOKEN.",
        type=EXISTING_FILE,
    ),
    flag(
        "--schema-registry-header",
        "An HTTP header to send to the registry. Repeat for more.",
        multiple=True,
        metavar="NAME=VALUE",
    ),
    flag("--schema-registry-cafile", "Certificates to trust, in PEM.", type=EXISTING_FILE),
    flag("--schema-registry-certfile", "This client's certificate.", type=EXISTING_FILE),
    flag("--schema-registry-keyfile", "The key of this client's certificate.", type=EXISTING_FILE),
)

grace = flag("--grace", "How long, in event time, to wait for ticks out of order.", type=Grace())
ranges = flag("--ranges/--no-ranges", "Use the opens, highs and lows of bars.", default=True)

model = together(
    flag(
        "--bar",
        "Sample the last price of each interval of this length, such as 1m.",
        type=Duration(),
    ),
    grace,
    flag(
        "--refit-every",
        "The number of returns between refits.",
        type=click.IntRange(1, 10**9),
        default=50,
    ),
    flag(
        "--seasonal/--no-seasonal", "Learn the effect of the time of day and of gaps.", default=True
    ),
    ranges,
    flag(
        "--ticks-per-year",
        "Returns in a year, for annualising. By default it is observed from the times.",
        type=Positive(),
    ),
)

calendar = together(
    flag(
        "--events",
        "A file of scheduled events, with the columns symbol, date or ts, kind and value.",
        type=EXISTING_FILE,
    ),
    flag(
        "--calendar",
        "Take holidays and early closes from this exchange, such as XNYS. Repeat for more.",
        multiple=True,
        metavar="[PATTERN=]CODE",
    ),
)

capacity = together(
    flag(
        "--threads", "Threads that share a batch's symbols.", type=click.IntRange(1, 64), default=2
    ),
    flag(
        "--max-symbols",
        "The most symbols to track. Each takes 68 KB.",
        type=click.IntRange(1),
        default=100_000,
    ),
)

_export_series = flag(
    "--export-series",
    "Which series to export. headline leaves out the parameters.",
    type=click.Choice(["full", "headline"]),
    default="full",
)

curves = flag(
    "--curves",
    "Add each estimator's parameters and their standard errors to the forecasts.",
    is_flag=True,
)

history = together(
    flag(
        "--openmetrics", "Write the service's series at event time, in place of CSV.", is_flag=True
    ),
    flag("--step", "The time between the samples of --openmetrics.", type=Step(), default="1h"),
    flag(
        "--label",
        "A label for every series of --openmetrics. Repeat for more. [default: job=voltrack]",
        multiple=True,
        metavar="NAME=VALUE",
    ),
    _export_series,
)

showing = together(
    flag(
        "--listen",
        "The address for the live page and /metrics.",
        type=Address(),
        default="127.0.0.1:9180",
    ),
    flag("--listen-certfile", "Serve HTTPS with this certificate, in PEM.", type=EXISTING_FILE),
    flag("--listen-keyfile", "The key of that certificate.", type=EXISTING_FILE),
    flag(
        "--listen-token-file",
        "A file with a bearer token, which every route but the probes then needs.",
        type=EXISTING_FILE,
    ),
    flag("--listen-username", "The user name for basic authentication on those routes."),
    flag("--listen-password-file", "A file with that user's password.", type=EXISTING_FILE),
    flag("--export-limit", "The most symbols in /metrics.", type=click.IntRange(0), default=1000),
    flag("--export-symbols", "Export only the symbols whose whole name matches.", type=Pattern()),
    _export_series,
    flag(
        "--log-format",
        "The format of the log on standard error.",
        type=click.Choice(["text", "json"]),
        default="text",
    ),
)

cluster = together(
    flag("--brokers", "host:port, or several with commas.", default="127.0.0.1:9092"),
    flag(
        "--security-protocol",
        "How to connect.",
        type=click.Choice(["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], case_sensitive=False),
        default="PLAINTEXT",
    ),
    flag(
        "--sasl-mechanism",
        "How to log in, with a SASL protocol.",
        type=click.Choice(
            ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"],
            case_sensitive=False,
        ),
        default="PLAIN",
    ),
    flag("--sasl-username", "The SASL user name. For OAUTHBEARER, the client's id."),
    flag(
        "--sasl-password-file",
        "A file with the password, or OAUTHBEARER's secret. Or set VOLTRACK_SASL_PASSWORD.",
        type=EXISTING_FILE,
    ),
    flag("--oauth-token-url", "Where OAUTHBEARER gets its tokens.", metavar="URL"),
    flag("--oauth-scope", "The scope to ask for, or several with spaces."),
    flag(
        "--oauth-extension",
        "A SASL extension to send with the token. Repeat for more.",
        multiple=True,
        metavar="NAME=VALUE",
    ),
    flag("--ssl-cafile", "Certificates to trust, in PEM.", type=EXISTING_FILE),
    flag("--ssl-certfile", "This client's certificate.", type=EXISTING_FILE),
    flag("--ssl-keyfile", "The key of this client's certificate.", type=EXISTING_FILE),
    flag(
        "--ssl-password-file",
        "A file with that key's password. Or set VOLTRACK_SSL_PASSWORD.",
        type=EXISTING_FILE,
    ),
    flag(
        "--kafka-option -X",
        "Any other setting of kafka-python, or librdkafka.NAME for serve --client confluent.",
        multiple=True,
        metavar="KEY=VALUE",
    ),
)

partitioner = flag(
    "--partitioner",
    "The partitioner that the producer of live ticks uses: murmur2 for Java and kafka-python, "
    "crc32 for librdkafka. auto detects it from the topic's records.",
    type=click.Choice(["auto", "murmur2", "crc32"]),
    default="auto",
)
