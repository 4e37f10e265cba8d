"""The `template` setting: a reminder's subject and bodies in sandboxed Jinja."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import accumulate, product

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from activation_escalation.text.cleaning import suggest, with_clean_keys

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
    environment = ImmutableSandboxedEnvironment(autoescape=html, undefined=jinja2.StrictUndefined)
    environment.globals.clear()
    return environment


_TEXT = _environment(html=False)
_HTML = _environment(html=True)


class _Hole(str):
    """A condition takes this text for an empty one, but it shows where a template prints it."""

    def __bool__(self) -> bool:
        return False


class Template:
    """A checked template. Making one raises ValueError for anything that could go wrong once mail is flowing."""

    def __init__(self, value: object) -> None:
        parts = {part: source for part, source in with_clean_keys(value).items() if source not in (None, "")}
        for part in parts:
            if part not in PARTS:
                raise ValueError(f"it has no part '{part}'; {suggest(part, PARTS)}")
        if not {"subject", "text"} <= parts.keys():
            raise ValueError("it needs a subject and a text")
        self.sources: dict[str, str] = parts
        variables: set[str] = set()
        self._parts = {part: _compile(part, source, variables) for part, source in parts.items()}
        self.extras = variables - _SAMPLE.keys()
        """The template shows these columns of the statement `pending`."""
        self.names_the_purge = bool(variables & {"purge_at", "purge_date"})
        self.names_the_expiry = bool(variables & {"link_expires_at", "link_expiry_date"})
        self.rehearse(purges=True)

    def render(self, values: Mapping[str, object]) -> dict[str, str]:
        rendered = {}
        for part, template in self._parts.items():
            try:
                rendered[part] = _bounded(template.generate(values))
            except (jinja2.TemplateError, TypeError, ValueError) as error:
                raise ValueError(f"its {part} cannot be rendered: {error}") from None
        return rendered

    @property
    def needs_a_purge_date(self) -> bool:
        """Whether the template prints the date without asking if there is one."""
        hole = _Hole("\N{SYMBOL FOR NULL}")
        values = _SAMPLE | dict.fromkeys(self.extras, "") | {"purge_at": None, "purge_date": hole}
        return any(hole in body for body in self.render(values).values())

    def rehearse(self, *, purges: bool, reminders: int = 2) -> None:
        """Renders every reminder for a made-up account, with a name and without. Raises ValueError if one fails."""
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
    """Joins the pieces. Raises ValueError as soon as they come to more than the limit."""
    kept = []
    size = 0
    for piece in pieces:
        size += len(piece)
        if size > MAX_RENDERED:
            raise ValueError(_TOO_LONG)
        kept.append(piece)
    return "".join(kept)


def _written_dates(tree: nodes.Template) -> Iterator[str]:
    """Yields what each date format gives, also in the branches that `rehearse` does not take."""
    for call in tree.find_all(nodes.Call):
        for constant in call.find_all(nodes.Const):
            yield _MOMENT.strftime(str(constant.value))


def _compile(part: str, source: object, variables: set[str]) -> jinja2.Template:
    """Checks and compiles one part of a template, and adds the names that it uses to `variables`."""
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
                raise ValueError(f"its {part} uses the unknown variable '{name}'; {suggest(name, _SAMPLE)}")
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
    """Returns why a template may not have this node, or None if it may."""
    if not isinstance(node, _NODES):
        return f"uses '{type(node).__name__.lower()}', but only values, conditions and filters are allowed"
    if isinstance(node, nodes.Filter) and node.name not in _FILTERS:
        return f"uses the filter '{node.name}'; {suggest(node.name, _FILTERS)}"
    if isinstance(node, nodes.Getattr) and node.attr not in ("strftime", "year", "month", "day"):
        return f"uses '.{node.attr}', but only a time's strftime, year, month and day are allowed"
    return None
