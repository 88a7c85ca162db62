"""What protects the connection to a Dask scheduler.

Whoever can connect to a scheduler can run any code on its workers, and so read the patients' files.
Under Dask's TLS, each end must show a certificate that the other trusts. One self-signed
certificate, in one file with its key, serves the scheduler, the workers and us.
"""

import os
import stat
from ipaddress import ip_address
from pathlib import Path
from shlex import quote
from typing import Any
from urllib.parse import urlsplit

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning

_VARIABLE = "CORDFIELD_CERTIFICATE"
_USUAL_FILE = "~/.config/cordfield/cluster.pem"
_SEE = 'see "Clusters" in docs/sensitivity.md'


def uses_tls(address: str) -> bool:
    return address.startswith(("tls://", "wss://"))


def address_warnings(address: str) -> tuple[Notice, ...]:
    """The text leaves out the address, since results are shared."""
    if uses_tls(address) or _is_local(address):
        return ()
    text = (
        "The scheduler's address is neither tls:// nor local. The cases cross the network "
        "unencrypted, and anyone who can reach the scheduler can read the patients' files and "
        f"change the results. Start the cluster with TLS; {_SEE}."
    )
    return (warning("scheduler-unprotected", text),)


def _is_local(address: str) -> bool:
    """By the text alone. A name other than localhost may lead anywhere."""
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme == "inproc" or parts.hostname == "localhost":
            return True
        return ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return False


def security_for(address: str) -> Any:
    """Dask's `Security`, checked as far as it can be without connecting."""
    from distributed import Security

    security = Security()  # as Dask's own settings have it
    if not uses_tls(address):
        return security
    if security.tls_ca_file and security.tls_client_cert and not os.environ.get(_VARIABLE):
        source = "The files that Dask's settings name under distributed.comm.tls"
    else:
        file = _private_certificate(address)
        source = f"The file {file}"
        security = Security(
            require_encryption=True, tls_ca_file=file, tls_client_cert=file, tls_client_key=file
        )
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(
            f"{source} cannot be read as a certificate and its key ({error}); {_SEE}."
        ) from None
    return security


def _private_certificate(address: str) -> str:
    # Unlike Path's, this expanduser does not fail for a user without a home.
    file = os.path.expanduser(os.environ.get(_VARIABLE) or _USUAL_FILE)  # noqa: PTH111
    if not os.path.isfile(file):  # noqa: PTH113 (nor this one in a folder that may not be read)
        raise InputError(
            f'The scheduler at "{address}" needs the cluster\'s certificate, but there is no file '
            f"{file}. Copy it there, or set {_VARIABLE} to where it is; {_SEE}."
        )
    if Path(file).stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(
            f"{file} is the key to the cluster, but other users may open it. Run: chmod 600 "
            f"{quote(file)}\nIf anyone may have read it, make a new one; {_SEE}."
        )
    return file


def refused_by(address: str) -> InputError:
    """For a scheduler that answered, and then broke off."""
    if uses_tls(address):
        return InputError(
            f'The scheduler at "{address}" and this command do not accept each other\'s '
            f"certificates. Both need the same one ({_USUAL_FILE}, or the file that {_VARIABLE} "
            f"names), and it must not have expired; {_SEE}."
        )
    return InputError(
        f'The scheduler at "{address}" refused a connection without a certificate. If it uses '
        f"TLS, begin its address with tls://; {_SEE}."
    )
