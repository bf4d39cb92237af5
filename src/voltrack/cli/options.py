"""The flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from voltrack.cli.values import Address, Duration, Grace, Pattern, Positive, Step, Words
from voltrack.io.messages.presets import PRESETS

Decorator = Callable[[Any], Any]
EXISTING_FILE = click.Path(exists=True, dir_okay=False)


def flag(names: str, text: str, **settings: Any) -> Decorator:
    variable = "VOLTRACK_" + names.split()[0].split("/")[0][2:].upper().replace("-", "_")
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
    "The unit of times that are numbers. By default it is told from their size.",
    type=click.Choice(["s", "ms", "us", "ns"]),
)

reading = together(
    flag("--time-column", "Its name or number, or none. Repeat to join two.", multiple=True),
    flag("--symbol-column", "Its name or number, or none."),
    flag("--price-column", "Its name or number. Repeat for a wide table.", multiple=True),
    flag("--return-column", "Likewise, for returns.", multiple=True),
    flag("--bid-column", "Its name or number, to track the mid of quotes."),
    flag("--ask-column", "Likewise."),
    flag("--venue", "Take only the rows with this in the venue or exchange column."),
    flag("--kind", "What the values are.", type=click.Choice(["prices", "returns"])),
    flag("--symbol", "The name of a file's one series, or the one to take from several."),
    flag("--separator", "One character, or tab, space or none."),
    flag("--decimal", "The decimal mark.", type=click.Choice([".", ","])),
    flag("--encoding", "Such as cp1250."),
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
    flag("--symbol-field", "A name, or a path such as k.s.", default="symbol"),
    flag("--time-field", "Likewise.", default="ts"),
    flag("--price-field", "Likewise.", default="price"),
    flag("--return-field", "Likewise.", default="return"),
    flag("--bid-field", "Likewise. With no price, the mid is tracked.", default="bid"),
    flag("--ask-field", "Likewise.", default="ask"),
    flag("--envelope-field", "Where a message with no value holds its ticks.", default="data"),
    _time_unit,
    flag(
        "--schema-file",
        "For plain Avro or Protobuf: .avsc, .proto or a descriptor set.",
        type=EXISTING_FILE,
    ),
    flag("--message-type", "Which Protobuf message of that file, if it has several."),
    flag("--schema-registry", "For records in Confluent's wire format.", metavar="URL"),
    flag("--schema-registry-username", "For basic authentication."),
    flag(
        "--schema-registry-password-file",
        "Or set VOLTRACK_SCHEMA_REGISTRY_PASSWORD.",
        type=EXISTING_FILE,
    ),
    flag(
        "--schema-registry-token-file",
        "A bearer token. Or set VOLTRACK_SCHEMA_REGISTRY_TOKEN.",
        type=EXISTING_FILE,
    ),
    flag("--schema-registry-cafile", "Certificates to trust, in PEM.", type=EXISTING_FILE),
    flag("--schema-registry-certfile", "This client's certificate.", type=EXISTING_FILE),
    flag("--schema-registry-keyfile", "Its key.", type=EXISTING_FILE),
)

ranges = flag("--ranges/--no-ranges", "Use the opens, highs and lows of bars.", default=True)

model = together(
    flag("--bar", "Sample the last price of each such interval, such as 1m.", type=Duration()),
    flag("--grace", "How long, in event time, to wait for ticks out of order.", type=Grace()),
    flag("--refit-every", "Returns between refits.", type=click.IntRange(1, 10**9), default=50),
    flag("--seasonal/--no-seasonal", "Learn the time of day, and gaps.", default=True),
    ranges,
    flag("--ticks-per-year", "To annualise with. By default it is observed.", type=Positive()),
)

capacity = together(
    flag(
        "--threads", "Threads that share a batch's symbols.", type=click.IntRange(1, 64), default=2
    ),
    flag("--max-symbols", "At 52 KB each.", type=click.IntRange(1), default=100_000),
)

_export_series = flag(
    "--export-series",
    "With headline, no parameters are exported.",
    type=click.Choice(["full", "headline"]),
    default="full",
)

curves = flag(
    "--curves",
    "Add each estimator's parameters and their standard errors to the forecasts.",
    is_flag=True,
)

history = together(
    flag("--openmetrics", "Write the service's series at event time, not CSV.", is_flag=True),
    flag("--step", "The time between their samples.", type=Step(), default="1h"),
    flag(
        "--label",
        "A label for all of them. Repeat for more. [default: job=voltrack]",
        multiple=True,
        metavar="NAME=VALUE",
    ),
    _export_series,
)

showing = together(
    flag("--listen", "For the page and /metrics.", type=Address(), default="127.0.0.1:9180"),
    flag("--export-limit", "The most symbols in /metrics.", type=click.IntRange(0), default=1000),
    flag("--export-symbols", "Export only the symbols that match it whole.", type=Pattern()),
    _export_series,
    flag("--log-format", "Of standard error.", type=click.Choice(["text", "json"]), default="text"),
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
        "With a SASL protocol.",
        type=click.Choice(
            ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"],
            case_sensitive=False,
        ),
        default="PLAIN",
    ),
    flag("--sasl-username", "With a SASL protocol. For OAUTHBEARER, the client's id."),
    flag(
        "--sasl-password-file",
        "Or set VOLTRACK_SASL_PASSWORD. For OAUTHBEARER, the client's secret.",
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
    flag("--ssl-keyfile", "Its key.", type=EXISTING_FILE),
    flag("--ssl-password-file", "For that key. Or set VOLTRACK_SSL_PASSWORD.", type=EXISTING_FILE),
    flag(
        "--kafka-option -X",
        "Any other setting of kafka-python, or librdkafka.NAME for serve --client confluent.",
        multiple=True,
        metavar="KEY=VALUE",
    ),
)

partitioner = flag(
    "--partitioner",
    "That of the live ticks' producer: murmur2 for Java and kafka-python, crc32 for librdkafka. "
    "With auto, the topic's records decide.",
    type=click.Choice(["auto", "murmur2", "crc32"]),
    default="auto",
)
