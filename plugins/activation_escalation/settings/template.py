"""The `template` setting: a reminder's subject and bodies in sandboxed Jinja."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import accumulate, product

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from activation_escalation.text.cleaning import did_you_mean, with_clean_keys

MAX_CHARACTERS = 64_000
MAX_RENDERED = 200_000
EXTRA = re.compile(r"extra_[a-z0-9_]+")
PARTS = ("subject", "text", "html")

_TOO_LONG = f"it comes to more than the limit of {MAX_RENDERED:,} characters"
_MOMENT = datetime(2030, 1, 15, tzinfo=UTC)
_SAMPLE: dict[str, object] = {
    "name": "Name",
    "username": "username",
    "activation_url": "https://example.org/activate",
    "manager": "Manager",
    "created_at": _MOMENT,
    "purge_at": _MOMENT,
    "purge_date": "15 January 2030",
    "site_name": "example.org",
    "link_expires_at": _MOMENT,
    "link_expiry_date": "15 January 2030",
    "locale": "en",
    "reminder": 1,
    "reminders": 1,
    "is_last": True,
}
# The sandbox stops a template reaching out, but not one that loops or builds a gigabyte of text.
_FILTERS = (
    "capitalize",
    "default",
    "d",
    "e",
    "escape",
    "first",
    "lower",
    "title",
    "trim",
    "upper",
    "urlencode",
)
_NODES = (
    *(nodes.Output, nodes.TemplateData, nodes.Const, nodes.Name, nodes.Getattr, nodes.If, nodes.CondExpr),
    *(nodes.Compare, nodes.Operand, nodes.And, nodes.Or, nodes.Not, nodes.Add, nodes.Sub, nodes.Concat),
    *(nodes.Filter, nodes.Test, nodes.Call, nodes.Keyword, nodes.List, nodes.Tuple),
)


def _environment(*, html: bool) -> jinja2.Environment:
    """Makes the Jinja sandbox for an operator's template. An unknown variable is an error there, and not a blank."""
    environment = ImmutableSandboxedEnvironment(autoescape=html, undefined=jinja2.StrictUndefined)
    environment.globals.clear()
    return environment


_TEXT = _environment(html=False)
_HTML = _environment(html=True)


class _FalseMarker(str):
    """A condition takes this text for an empty one, but it shows where a template prints it."""

    def __bool__(self) -> bool:
        """Makes this stand-in for a missing date false, so that we spot a template that prints it without an `if`."""
        return False


class Template:
    """A checked template. Making one raises ValueError for anything that could go wrong once mail is flowing."""

    def __init__(self, value: object) -> None:
        """Checks and compiles the subject, text and html of a reminder, and notes which variables they show."""
        parts = {part: source for part, source in with_clean_keys(value).items() if source not in (None, "")}
        for part in parts:
            if part not in PARTS:
                raise ValueError(f"it has no part '{part}'; {did_you_mean(part, PARTS)}")
        if not {"subject", "text"} <= parts.keys():
            raise ValueError("it needs a subject and a text")
        self.sources: dict[str, str] = parts
        variables: set[str] = set()
        self._parts = {part: _compile(part, source, variables) for part, source in parts.items()}
        self.extras = variables - _SAMPLE.keys()
        """The template shows these columns of the statement `pending`."""
        self.names_the_purge = bool(variables & {"purge_at", "purge_date"})
        self.names_the_expiry = bool(variables & {"link_expires_at", "link_expiry_date"})
        self.try_rendering(purges=True)

    def render(self, values: Mapping[str, object]) -> dict[str, str]:
        """Fills the values in, and returns the text of each part. Raises ValueError if a part fails or is too long."""
        rendered = {}
        for part, template in self._parts.items():
            try:
                rendered[part] = _bounded(template.generate(values))
            except (jinja2.TemplateError, TypeError, ValueError) as error:
                raise ValueError(f"its {part} cannot be rendered: {error}") from None
        return rendered

    @property
    def needs_a_purge_date(self) -> bool:
        """Whether the template prints the purge's date even if there is none, so that `check` can warn of the gap.

        It renders the template with a marker as the date, which `{% if %}` takes for empty, and looks for that marker.
        """
        marker = _FalseMarker("\N{SYMBOL FOR NULL}")
        values = _SAMPLE | dict.fromkeys(self.extras, "") | {"purge_at": None, "purge_date": marker}
        return any(marker in body for body in self.render(values).values())

    def try_rendering(self, *, purges: bool, reminders: int = 2) -> None:
        """Renders every reminder for a made-up account, so that a broken template is refused before any mail goes.

        Raises ValueError if one fails or lacks the activation link. `purges` says whether there is a date for the
        purge.
        """
        for number, name in product(range(1, reminders + 1), ("Name", "")):
            values = (
                _SAMPLE | dict.fromkeys(self.extras, name) | {"name": name, "reminder": number, "reminders": reminders}
            )
            values["is_last"] = number == reminders
            if not purges:
                values |= {"purge_at": None, "purge_date": ""}
            for part, body in self.render(values).items():
                if part != "subject" and str(values["activation_url"]) not in body:
                    raise ValueError(f"its {part} must show {{{{ activation_url }}}}")


def _bounded(pieces: Iterable[str]) -> str:
    """Joins the pieces of a rendered template. Raises ValueError at the limit, so that none can use up our memory."""
    kept = []
    size = 0
    for piece in pieces:
        size += len(piece)
        if size > MAX_RENDERED:
            raise ValueError(_TOO_LONG)
        kept.append(piece)
    return "".join(kept)


def _written_dates(tree: nodes.Template) -> Iterator[str]:
    """Yields each constant argument in the template as strftime would expand it, so that a huge format is refused."""
    for call in tree.find_all(nodes.Call):
        for constant in call.find_all(nodes.Const):
            yield _MOMENT.strftime(str(constant.value))


def _compile(part: str, source: object, variables: set[str]) -> jinja2.Template:
    """Compiles one part of a reminder's template, and adds the variables that it uses to `variables`.

    Raises ValueError for an unknown variable, and for any construct that could loop or produce a huge text.
    """
    if not isinstance(source, str) or len(source) > MAX_CHARACTERS:
        raise ValueError(f"its {part} must be text of at most {MAX_CHARACTERS:,} characters")
    environment = _HTML if part == "html" else _TEXT
    try:
        tree = environment.parse(source)
        for node in tree.find_all(nodes.Node):
            if problem := _forbidden(node):
                raise ValueError(f"line {node.lineno} of its {part} {problem}")
        for name in sorted(meta.find_undeclared_variables(tree)):
            if name not in _SAMPLE and not EXTRA.fullmatch(name):
                raise ValueError(f"its {part} uses the unknown variable '{name}'; {did_you_mean(name, _SAMPLE)}")
            variables.add(name)
        # A date format can expand to a huge text, so this stops at the first one that passes the limit.
        if any(size > MAX_RENDERED for size in accumulate(map(len, _written_dates(tree)))):
            raise ValueError(f"its {part} cannot be rendered: {_TOO_LONG}")
        return environment.from_string(tree)
    except jinja2.TemplateSyntaxError as error:
        raise ValueError(f"line {error.lineno} of its {part} is not Jinja: {error.message}") from None
    except (RecursionError, SyntaxError, MemoryError):
        raise ValueError(f"its {part} is nested too deeply") from None


def _forbidden(node: nodes.Node) -> str | None:
    """Returns why a mail's template may not have this Jinja construct, or None if it may.

    Only a short list is allowed, because the sandbox would not stop a template that loops or builds a huge text.
    """
    if not isinstance(node, _NODES):
        return f"uses '{type(node).__name__.lower()}', but only values, conditions and filters are allowed"
    if isinstance(node, nodes.Filter) and node.name not in _FILTERS:
        return f"uses the filter '{node.name}'; {did_you_mean(node.name, _FILTERS)}"
    if isinstance(node, nodes.Getattr) and node.attr not in ("strftime", "year", "month", "day"):
        return f"uses '.{node.attr}', but only a time's strftime, year, month and day are allowed"
    return None
