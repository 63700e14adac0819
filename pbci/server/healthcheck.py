"""A container's health check: does `/healthz` answer on this machine, at PBCI_PORT?"""

import os
import ssl
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection


def is_healthy(port: int) -> bool:
    # The certificate is for the service's public name, and nothing secret is sent.
    unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unverified.check_hostname, unverified.verify_mode = False, ssl.CERT_NONE
    for connection in (
        HTTPConnection("127.0.0.1", port, timeout=2),
        HTTPSConnection("127.0.0.1", port, timeout=2, context=unverified),
    ):
        with closing(connection), suppress(OSError, HTTPException):
            connection.request("GET", "/healthz")
            return connection.getresponse().status == 200
    return False


if __name__ == "__main__":
    sys.exit(0 if is_healthy(int(os.environ["PBCI_PORT"])) else 1)
