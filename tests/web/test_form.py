"""The settings form's own rules, which need no browser."""

import pytest

from activation_escalation.web.form import Proposal, fingerprints, shown_fields
from support.apps import Sql

GERMAN = {"subject": "Bitte", "text": "Hier:\n{{ activation_url }}\n"}
FRENCH = {"translation2_language": "fr", "translation2_subject": "Merci", "translation2_text": "{{ activation_url }}"}


@pytest.fixture
def site(make_app):
    app = make_app(Sql)
    app.set(translations={"de": GERMAN}, template=GERMAN, keep_in_trash="7 days", actions={"hook": "1 day"})
    return app


def propose(app, save=False, **typed):
    with app.site() as site:
        manager = site.active_managers[0]
        proposal = Proposal(site, manager, shown_fields(site, manager) | typed, None)
        assert not proposal.errors
        if save:
            proposal.save()
        return proposal.changes, proposal.row


def test_it_shows_inherited_values_and_saves_only_what_was_changed(site):
    with site.site() as opened:
        shown = shown_fields(opened, opened.active_managers[0])
    assert (shown["purge_after"], shown["wave_limit"], shown["translation1_text"]) == (
        "14 days",
        "auto",
        GERMAN["text"],
    )
    assert propose(site) == ({}, {})
    assert propose(site, True, purge_after="11d") == (
        {"purge_after": ("14 days", "11 days")},
        {"purge_after": "11 days"},
    )
    assert propose(site) == ({}, {"purge_after": "11 days"})
    assert propose(site, purge_after=" ") == ({"purge_after": ("11 days", "14 days (inherited)")}, {})


def test_a_language_that_is_added_does_not_drop_one_from_the_variable(site):
    assert propose(site, True, **FRENCH)[0] == {"translations": ("de", "de, fr")}
    with site.site() as opened:
        assert sorted(opened.policy(opened.active_managers[0]).policy.translations) == ["de", "fr"]
        emptied = {key: "" for key in shown_fields(opened, opened.active_managers[0]) if key.startswith("translation")}
    assert propose(site, True, **emptied)[0] == {"translations": ("de, fr", "none")}
    assert propose(site) == ({}, {"translations": {}})


@pytest.mark.parametrize(
    ("typed", "deleted"),
    [({"keep_in_trash": "none"}, 3), ({"keep_in_trash": "off", "purge_after": "5d"}, 4), ({"purge_after": "5d"}, 0)],
)
def test_a_change_that_deletes_at_once_asks_for_the_number(site, typed, deleted):
    site.set(resend_after="off", actions={})
    site.sign_up("bot1", "bot2", "bot3", days=20)
    site.sign_up("ann", days=6)
    site.run()
    with site.site() as opened:
        proposal = Proposal(opened, opened.active_managers[0], typed, None)
        answers = [{"reviewed": proposal.token, "count": count} for count in ("", "9", f" {deleted}")]
        assert list(map(proposal.is_approved, answers)) == [not deleted, not deleted, True]
        proposal.save()
    assert site.run()["deleted"] == deleted


def test_raising_the_limit_of_a_halted_purge_asks_for_the_number(site):
    site.set(keep_in_trash="none", purge_limit=1, actions={})
    site.sign_up("bot1", "bot2", days=20)
    site.attempt()
    with site.site() as opened:
        assert Proposal(opened, opened.active_managers[0], {"purge_limit": "9"}, None).effects.newly_due.to_delete == 2


def review(app, **typed):
    with app.site() as opened:
        proposal = Proposal(opened, opened.active_managers[0], typed, None)
        return proposal.effects.newly_due.work, proposal.effects.no_longer_due.work, " ".join(proposal.warnings)


def test_the_review_counts_restores_and_what_is_no_longer_due(site):
    site.set(resend_after="off", actions={})
    site.sign_up("bot1", "bot2", days=20)
    site.run()
    site.wait(days=8)
    assert review(site, purge_after="60 days")[:2] == ("2 to restore", "2 to delete from the trash")


@pytest.mark.parametrize(
    ("typed", "warning"),
    [
        ({"remind_until": "1 day"}, "The reminder after 3 days never goes"),
        ({"resend_after": "off"}, "Accounts are purged with no reminder"),
        ({"purge_after": "off", "template_text": "Until {{ purge_date }}: {{ activation_url }}"}, "has a hole"),
        ({"purge_after": "off", "translation1_text": "{{ purge_date | upper }} {{ activation_url }}"}, "has a hole"),
    ],
)
def test_the_review_has_the_warnings_of_check(site, typed, warning):
    site.set(actions={})
    assert warning in review(site, **typed)[2]


def test_a_template_that_asks_for_the_date_first_has_no_hole(site):
    text = "{% if purge_date %}Until {{ purge_date }}: {% endif %}{{ activation_url }}"
    assert review(site, purge_after="off", template_text=text)[2] == ""


def test_an_old_form_proposes_only_what_was_edited_in_it(site):
    with site.site() as opened:
        old = shown_fields(opened, opened.active_managers[0])
    spare = {f"translation2_{part}": "" for part in ("language", "subject", "text", "html")}
    propose(site, True, purge_after="off", **FRENCH)
    assert propose(site, **old | spare | {"grace": "5 days"}, shown=fingerprints(old))[0] == {
        "grace": ("3 days", "5 days")
    }
