"""Builds a connection that logs in with tokens, from the flags for OAuth or MSK's IAM."""

import ipaddress
import re
import urllib.parse
from typing import Any

from voltrack.errors import InputError
from voltrack.service.kafka.msk import IamSigner
from voltrack.service.kafka.oauth import ClientCredentials
from voltrack.service.kafka.python.login import TokenConnection, TokenProvider

_EXTENSION = re.compile(r"(?!auth=)([A-Za-z]+)=([ -~]+)")  # RFC 7628, section 3.1


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(url: str, protocol: str) -> None:
    """Check --oauth-token-url. The errors do not repeat the URL, because it may hold a secret."""
    try:
        parts = urllib.parse.urlsplit(url)
        is_usable = parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        is_usable = False
    if not (is_usable and parts.hostname and re.fullmatch("[!-~]+", url)):
        raise InputError("--oauth-token-url takes a URL such as https://login.example.com/token")
    if "@" in parts.netloc:
        raise InputError("--oauth-token-url must not hold a user name or a password")
    if parts.scheme == "http" and protocol == "SASL_SSL" and not is_loopback(parts.hostname):
        raise InputError("with SASL_SSL, --oauth-token-url must use https, to hide the secret")


def _extension(text: str) -> tuple[str, str]:
    if not (found := _EXTENSION.fullmatch(text)):
        raise InputError("--oauth-extension takes NAME=VALUE, such as logicalCluster=lkc-12345")
    return found[1], found[2]


def with_oauth(flags: dict[str, Any], options: dict[str, Any]) -> TokenConnection:
    """A connection that logs in with OAuth.

    `options` are kafka-python's. Their user name and password hold the client's id and secret.
    """
    client_id = options.get("sasl_plain_username")
    secret = options["sasl_plain_password"]
    url = flags["oauth_token_url"]
    if not (url and client_id and secret):
        raise InputError(
            "OAUTHBEARER needs --oauth-token-url, the client's id in --sasl-username, and its "
            "secret in VOLTRACK_SASL_PASSWORD or --sasl-password-file. For Amazon MSK's IAM, use "
            "--sasl-mechanism AWS_MSK_IAM"
        )
    check_url(url, options["security_protocol"])
    extensions = dict(map(_extension, flags["oauth_extension"]))
    source = ClientCredentials(url, client_id, secret, flags["oauth_scope"], options["ssl_cafile"])
    advice = "check --oauth-scope and --oauth-extension, and that they trust its issuer"
    return TokenConnection(flags["brokers"], options, TokenProvider(source, extensions), advice)


def with_iam(flags: dict[str, Any], options: dict[str, Any]) -> TokenConnection:
    tokens = TokenProvider(IamSigner(flags["brokers"]), {})
    advice = "check the AWS credentials and region, and that IAM allows kafka-cluster:Connect"
    return TokenConnection(flags["brokers"], options, tokens, advice)
