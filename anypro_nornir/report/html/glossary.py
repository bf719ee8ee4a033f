"""The trade's words, and what the report says instead."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Term:
    """A word of the trade.

    Attributes:
        pattern: Finds it in a sentence.
        gloss: A few words that explain it in passing.
        plain: The report's own word for it.
        meaning: Its entry in the report's list of words; empty if it has none.
        of_tuning: A survey has no use for it.
    """

    trade: str
    pattern: str
    gloss: str
    plain: str = ""
    meaning: str = ""
    of_tuning: bool = False


_PHRASES = {
    "mean RTT rises": "the average delay rises",
    "mean RTT": "average delay",
    "90th-percentile RTT": "the delay for the slowest tenth",
    "90th percentile": "slowest tenth",
    "(match ": "(traffic at the right location ",
    "The best measured setting that does not is the present one": "No alternative that was tried "
    "gains anything without that",
    "measured setting that does not is that of": "alternative that avoids this is",
    "measured setting that does not is": "alternative that avoids this is",
    ": PoP ": ": location ",
    ": ingress ": ": link ",
    " ingresses change": " links change",
}

GLOSSARY = (
    Term(
        "PoP",
        "PoPs?",
        "a location",
        "Location",
        "A place where the service runs. All of them answer on the same addresses (“anycast”), "
        "and the Internet’s routing (“BGP”) picks one for each user.",
    ),
    Term(
        "ingress",
        "ingress(es)?",
        "a location’s link to an Internet provider",
        "Link",
        "A location’s connection to an Internet provider (a “transit”) or to other networks "
        "(“peers”). Through it the location announces a route to the service.",
    ),
    Term(
        "client",
        "clients?",
        "an address that stands for the users near it",
        "Client",
        "An address on the Internet that stands for the users near it.",
    ),
    Term(
        "weight",
        "weight",
        "traffic",
        "Traffic",
        "How much each client counts: its requests, its bytes, or what the operators chose.",
    ),
    Term(
        "AS",
        r"AS(es|N|\d+)?",
        "a network that users connect through",
        "Network",
        "An Internet provider or a company that users connect through, known by its AS number.",
    ),
    Term(
        "RTT",
        r"RTTs?|\w+_rtt\w*",
        "delay",
        "Delay",
        "The time that a message takes from a location to a user and back, in milliseconds (ms).",
        of_tuning=True,
    ),
    Term(
        "prepend",
        r"\w*prepend\w*",
        "a step by which a route is made to look longer",
        "Step",
        "A link’s route can be made to look longer, one step at a time. Most networks prefer "
        "short routes, so their users then come in elsewhere. It adds no delay by itself.",
        of_tuning=True,
    ),
    Term(
        "action",
        "actions?|communit(y|ies)",
        "a request to a provider to pass a route on differently",
        "Request",
        "A label on a route (a “BGP community”) that asks the provider to treat it differently, "
        "for example to pass it on only within one region.",
        of_tuning=True,
    ),
    Term(
        "withdrawn",
        r"withdraw\w*|drain\w*",
        "switched off",
        "Off",
        "The link announces no route, so no traffic comes in through it.",
        of_tuning=True,
    ),
    Term(
        "setting",
        "settings?",
        "what every link announces",
        "Setting",
        "What every link announces. A plan is one setting, and each experiment tries another.",
        of_tuning=True,
    ),
    Term(
        "points",
        "points",
        "the difference between two percentages",
        "Percentage points",
        "The difference between two percentages: from 50% to 60% is 10 points.",
        of_tuning=True,
    ),
    Term("match", "match", "the share of traffic at its right location"),
    Term("percentile", "percentile|p[0-9]{2}", "the delay that so many in 100 stay within"),
    Term("max_…", r"max_\w+", "a limit that the operators set"),
    Term("deaf", "deaf", "not recording the traffic that reached it"),
    Term("collector", "collector", "what records a location’s traffic"),
    Term("round", "rounds?", "one measurement"),
    Term("baseline", "baseline", "what the plan is compared with"),
    Term("catchment", "catchments?", "who reaches which location"),
    Term("objective", "objective", "the figure that the plan is to improve"),
    Term("prefix", "prefix(es)?", "a block of the service’s addresses"),
    Term("run", "runs?", "the stored experiments"),
    Term("site file", "site file", "the operators’ description of the service"),
)


def in_plain_words(sentence: str) -> str:
    """A sentence that was worded for the operator, with its commonest phrases put plainly."""
    for phrase, plain in _PHRASES.items():
        sentence = sentence.replace(phrase, plain)
    return sentence


def terms_in(sentences: Sequence[str]) -> list[Term]:
    """The trade's words that some sentences use."""
    text = " ".join(sentences)
    return [term for term in GLOSSARY if re.search(rf"\b({term.pattern})\b", text)]
