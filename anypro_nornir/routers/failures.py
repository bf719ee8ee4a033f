"""Turns what a transport library raises into one line that holds no secret."""

import logging
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from nornir.core.inventory import Host
from nornir.core.task import Result, Task

from anypro_nornir.core.errors import AnyProError, Unfinished, UnknownState
from anypro_nornir.core.values import printable

log = logging.getLogger(__name__)

_LONGEST = 240
_AFTER_SECRET_WORD = re.compile(
    r"(?i)(?<![\w-])(password|secret|community|md5|key|key-string|[a-z-]+-(?:key|password))\s+\S.*"
)
# Drivers wrap the real cause in a timeout of their own, so the whole chain is searched, in order.
_KNOWN_CAUSES = (
    (
        r"Incompatible ssh|no acceptable (kex|host key)",
        "it offers only SSH algorithms that paramiko 5 has dropped; "
        "run `pip install 'netmiko[par4]'`, or enable SHA-2 on it",
    ),
    (
        r"BadHostKey|Host key for server .* does not match",
        "its SSH host key has changed; find out why before you replace it in known_hosts",
    ),
    (
        r"not found in known_hosts|SSHUnknownHost",
        "its SSH host key is not in known_hosts; add it, or set `ssh_strict: false` in its "
        "optional_args",
    ),
    (
        r"CERTIFICATE_VERIFY_FAILED",
        "its TLS certificate is not trusted; point SSL_CERT_FILE and REQUESTS_CA_BUNDLE at its "
        "CA, or set `ssl_verify: false` in its optional_args",
    ),
    (
        r"Authentication(Exception|Error)|AuthError|Unauthorized",
        "authentication failed; check the username and the password or key in the inventory",
    ),
    (r"DNS failure|gaierror", "its hostname does not resolve; check the inventory"),
    (
        r"TCP connection to device failed|Connect(ionRefused|Refused|Timeout)|protocol banner",
        "it cannot be reached; check that it is up, and its hostname and port in the inventory",
    ),
    (
        r"ReadTimeout|RpcTimeout|CommandTimeout|TimeoutError|timed out",
        "it stopped answering; if it is only slow, raise NAPALM's `timeout` (60 s) in its extras, "
        "and for SSH `read_timeout_override` in its optional_args",
    ),
)


def describe_failure(error: BaseException, host: Host, *, quote: bool = True) -> str:
    """What went wrong on a host, without its name. Where it happened goes to the debug log.

    Args:
        error: What a driver or its transport raised.
        host: Whose credentials must not appear.
        quote: Whether the error's own words may be shown. They may hold what was being read.
    """
    log.debug("%s", "".join(traceback.format_tb(error.__traceback__)))
    chain = " ".join(f"{type(each).__name__} {str(each)[:500]}" for each in _causes(error))
    for pattern, cause in _KNOWN_CAUSES:
        if re.search(pattern, chain):
            return cause
    text = str(error) if quote else ""
    for secret in _secrets(host):
        text = text.replace(secret, "***")
    text = printable(" ".join(_AFTER_SECRET_WORD.sub(r"\1 ***", text).split()))
    if len(text) > _LONGEST:
        text = text[:_LONGEST] + "..."
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


class TransportFailure(Unfinished):
    """A driver call failed. The connection may be dead, or out of step with the router."""


@contextmanager
def reaching(host: Host, doing: str, *, quote: bool = True) -> Iterator[None]:
    """Report whatever a driver raises as "HOST: cannot DOING: cause"."""
    try:
        yield
    except AnyProError:
        raise
    except Exception as error:
        cause = describe_failure(error, host, quote=quote)
        raise TransportFailure(f"{host.name}: cannot {doing}: {cause}") from None


def failed(task: Task, error: AnyProError) -> Result:
    """A failed result that shows our message, and no traceback."""
    changed = isinstance(error, UnknownState)
    return Result(task.host, result=str(error), exception=error, failed=True, changed=changed)


def _causes(error: BaseException) -> Iterator[BaseException]:
    seen: set[int] = set()
    link: BaseException | None = error
    while link is not None and id(link) not in seen and not isinstance(link, AnyProError):
        seen.add(id(link))
        yield link
        link = link.__cause__ or link.__context__


def _secrets(host: Host) -> list[str]:
    options = host.get_connection_parameters("napalm")
    given = (options.extras or {}).get("optional_args") or {}
    others = [given.get(key) for key in ("secret", "enable_password", "passphrase")]
    secrets = {str(each) for each in (host.password, options.password, *others) if each}
    return sorted(secrets, key=len, reverse=True)
