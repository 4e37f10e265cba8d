"""The manual's links lead somewhere, and the product accepts its examples."""

import json
import re
import shlex

import pytest

from activation_escalation.applications.known import read_settings
from activation_escalation.cli.arguments import _parser
from activation_escalation.model import Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import resolve
from support.apps import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(language):
    return [text for page in PAGES for kind, text in BLOCK.findall(page.read_text()) if kind == language]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_and_anchor_exists(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_each_page_is_linked_to_and_each_that_the_product_names_exists():
    linked = {(page.parent / path).resolve() for page in PAGES for path in re.findall(r"\]\(([^)#]+)", prose(page))}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []
    named = {
        name for file in (ROOT / "plugins").rglob("*.py") for name in re.findall(r"docs/[\w/-]+\.md", file.read_text())
    }
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("text", blocks("json"), ids=lambda text: text[:40].strip())
def test_each_json_example_is_accepted(text):
    given = json.loads(text)
    if "type" in given:  # It is what the webhook sends.
        assert given["type"] == "account.overdue"
        return
    is_for_a_manager = given.keys() <= Policy.model_fields.keys()
    settings = read_settings({"timezone": "UTC"} | ({"defaults": given} if is_for_a_manager else given))
    assert settings.unread_keys([]) == []
    for manager_id in ("default", *settings.managers):
        assert resolve(Manager(manager_id, ""), settings).policy


def test_each_command_that_is_shown_can_be_parsed():
    lines = [line.strip() for text in blocks("sh") for line in text.splitlines()]
    commands = [line for line in lines if line.startswith("activation-escalation ")]
    assert len(commands) > 10
    for command in commands:
        command = command.replace("PASTE THE LINK HERE", "https://example.org/confirm/a1b2c3d4")
        assert _parser().parse_args(shlex.split(command, comments=True)[1:]).function
