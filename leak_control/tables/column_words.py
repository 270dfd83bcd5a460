"""What the words in a column's name say of whether it splits the rows into experiments."""

import re

# Each matches one word of a column's name.
_EXPERIMENT = re.compile(
    "(qubit|pair|coupler|zone|device|chip|mode|interleaved?|benchmark|experiment|series|protocol|group)s?"
)
_SWEPT = re.compile(
    "(amplitude|amp|beta|drag|detuning|frequency|frequencies|freq|duration|gate|pulse|point|sweep|power|phase|delay"
    "|wait|idle|gap|flux|bias|setting|config|variant)s?"
)
_COUNTER = re.compile(
    "(index|idx|unnamed|row|shot|rep|repeat|repetition|iteration|iter|loop|batch|block|round|chunk|pass|trial|average"
    "|avg|acq|acquisition|time|timestamp|date|datetime|elapsed|clock|t|n|id|no|num|number|nb|of|start|end|unix|utc"
    "|s|ms|sec|second|minute|hour|stamp|epoch|wall|counter|cycle|scan|job)s?"
)
_ERROR_BAR = re.compile("(err|error|std|stdev|stddev|stderr|sd|sem|sigma|deviation|unc|uncertainty|variance)s?")
_OCCASION = re.compile("(run|day|session|file)s?")


def names_experiment(name: str) -> bool:
    return any(map(_EXPERIMENT.fullmatch, _words(name)))


def names_setting(name: str) -> bool:
    """Of the kind that is swept. It may also be worked out from the data, as an amplitude is from I and Q."""
    return any(map(_SWEPT.fullmatch, _words(name)))


def names_occasion(name: str) -> bool:
    """On which the same experiment may have been repeated, or another made."""
    return any(map(_OCCASION.fullmatch, _words(name)))


def names_error_bar(name: str) -> bool:
    return any(map(_ERROR_BAR.fullmatch, _words(name)))


def is_counter(name: str) -> bool:
    """Whether it is an index or a clock."""
    return bool(_words(name)) and all(map(_COUNTER.fullmatch, _words(name)))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
