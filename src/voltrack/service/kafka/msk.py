"""Tokens for Amazon MSK's IAM access control, signed by AWS's own library."""

import os
import re
import time

from voltrack.errors import InputError
from voltrack.extras import import_extra
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.tokens import Token

_REGION = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com\b", re.IGNORECASE)
# A token claims to last 15 minutes, but stops working when the credentials that signed it expire.
_MAX_LIFETIME_SECONDS = 240.0


def region_of(brokers: str) -> str:
    """Return the cluster's region, from its brokers' names or else from the environment."""
    if found := _REGION.search(brokers):
        return found[1].lower()
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    raise InputError("the names in --brokers do not hold an AWS region: set AWS_REGION")


class IamSigner:
    """A source of tokens, which finds credentials wherever AWS's SDK looks for them."""

    def __init__(self, brokers: str) -> None:
        module = "aws_msk_iam_sasl_signer.MSKAuthTokenProvider"
        self._sign = import_extra(module, "msk", "--sasl-mechanism AWS_MSK_IAM").generate_auth_token
        self._region = region_of(brokers)

    def __call__(self) -> Token:
        try:
            value, expiry_ms = self._sign(self._region)
        except AttributeError:  # the library uses the credentials without checking for None
            raise Unavailable("cannot sign a token for MSK: found no AWS credentials") from None
        except Exception as error:  # each source of credentials has errors of its own
            cause = " ".join(str(error).split())
            raise Unavailable(f"cannot sign a token for MSK: {cause}") from None
        return Token(value, min(expiry_ms / 1000 - time.time(), _MAX_LIFETIME_SECONDS))
