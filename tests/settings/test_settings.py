import json
from datetime import timedelta

import pytest

from activation_escalation.applications.known import APPLICATIONS, read_settings
from activation_escalation.errors import SettingsError
from activation_escalation.model import Manager
from activation_escalation.settings.precedence import resolve
from activation_escalation.settings.variable import salvage
from support.apps import ROOT, example

DAY = 86400
LINK = "{{ activation_url }}"


def policy(row=None, own=None, **variable):
    settings = read_settings(json.dumps({"timezone": "UTC", **variable}))
    return resolve(Manager("59", "Join", own or {}), settings, row, known_actions=["webhook"])


def test_each_layer_wins_over_those_below_it():
    layers = {
        "row": ({"purge_after": "1 day"}, "settings table"),
        "managers": ({"59": {"purge_after": "2 days"}}, "managers.59"),
        "own": ({"purge_after": str(3 * DAY)}, "own attribute"),
        "defaults": ({"purge_after": "4 days"}, "defaults of"),
    }
    for days, (name, (_, source)) in enumerate(list(layers.items()), 1):
        resolved = policy(**{key: value for key, (value, _) in layers.items()})
        assert resolved.policy.purge_after == timedelta(days=days)
        assert source in resolved.sources["purge_after"]
        del layers[name]
    assert policy().policy.purge_after is None


def test_off_overrides_but_a_zero_in_matrix_does_not():
    own = {"purge_after": str(DAY), "resend_after": "0"}
    resolved = policy(own=own, managers={59: {"purge_after": "off"}}, defaults={"resend_after": "2d"}).policy
    assert (resolved.purge_after, resolved.resend_after) == (None, (timedelta(days=2),))


def test_matrixs_own_periods_are_taken_in_any_order():
    assert policy(own={"purge_after": "60", "resend_after": str(DAY)}).policy.purge_after == timedelta(minutes=1)


def test_pasted_settings_equal_clean_ones():
    clean = '{"timezone": "Australia/Sydney", "managers": {"59": {"resend_after": ["3d", "10d"], "purge_limit": 2000}}}'
    pasted = (
        '\ufeff {\u00a0"TimeZone ": " australia/sydney", "Application": "MATRIX",\r\n'
        '"Managers": {" 59\u00a0": {"Resend After": "3 Days,\u00a010 days", "purge-limit": "2,000"}}}\n'
    )
    first, second = read_settings(clean), read_settings(pasted)
    assert first.timezone == second.timezone
    assert resolve(Manager("59", ""), first) == resolve(Manager("59", ""), second)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"purge_after": 14}, "purge_after = 14 in managers.59 of the Variable.*14 what"),
        ({"purge_after": "10 minutes"}, "at least one hour"),
        ({"purge_after": "3 days", "resend_after": "3 days"}, "later than the last reminder"),
        ({"resend_after": ["10 days", "3 days"]}, "later than the one before"),
        ({"purge_aftr": "3 days"}, "purge_aftr.*did you mean 'purge_after'"),
        ({"reminder_flag": "retyp"}, "did you mean 'retype'"),
        ({"grace": 3}, "grace = 3 in managers.59 .* 3 what"),
        ({"remind_until": "1 month"}, "remind_until .* vary in length"),
        ({"max_reminders": -1}, "whole number"),
        ({"actions": {"webhok": "1 day"}}, "did you mean 'webhook'"),
        ({"purge_waits_for": "webhook"}, "has no period"),
        ("14 days", "must be an object"),
        ({"template": {"subject": "Hi", "text": "{{ nmae }}" + LINK}}, "unknown variable 'nmae'"),
        ({"template": {"subject": "Hi", "text": "{% if reminder > 9 %}{{ x }}{% endif %}" + LINK}}, "variable 'x'"),
        ({"template": {"subject": "Hi", "text": "no link"}}, "must show"),
        ({"template": {"subject": "Hi", "text": "{{ name.__class__ }}" + LINK}}, "__class__"),
        ({"template": {"subject": "Hi", "text": "{{ name * 99999999999 }}" + LINK}}, "only values"),
        ({"template": {"subject": "Hi", "text": "{% include 'x' %}" + LINK}}, "only values"),
        ({"template": {"subject": "Hi", "text": "{{ purge_at.year }}" + LINK}}, "cannot be rendered"),
        ({"template": {"subject": "Hi", "text": "x" * 64_001}}, "64,000 characters"),
        ({"template": {"subject": "Hi", "text": "{{" + "(" * 9000 + "1" + ")" * 9000 + "}}"}}, "nested too deeply"),
    ],
)
def test_a_bad_entry_is_refused_for_its_manager_alone(entry, message):
    with pytest.raises(SettingsError, match=message):
        policy(managers={"59": entry})
    assert policy(managers={"60": entry}).policy == policy().policy


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{}", "needs the key timezone .* name it with the key application"),
        ('{"timezone": "UTC", "purge_after": "14 days"}', "put it under defaults"),
        ("", "not JSON"),
        ("[]", "must be an object"),
        ("{“timezone”: 1}", "straight quotes"),
        ('{"timezone": "Australia/Sidney"}', "did you mean 'Australia/Sydney'"),
        ('{"timezone": "CET"}', "Area/City"),
        ('{"timezone": "UTC", "TimeZone": "UTC"}', "twice"),
        ('{"timezone": "UTC", "sender": "nobody"}', "sender.*not valid"),
        ('{"timezone": "UTC", "password": "hunter2"}', r"password = .\[hidden\]"),
        ('{"timezone": "UTC", "site_name": "One\\nTwo"}', "site_name .* one line of text"),
        ('{"timezone": "UTC", "smtp_conn_id": "smtp\\u00a0two"}', "smtp_conn_id .* invisible character U.00A0"),
        ('{"timezone": "UTC", "sender": "web\\u200dmaster@example.org"}', "sender.*not valid"),
        ('{"timezone": "UTC", "send_rate": 30}', "30 per minute"),
        ('{"application": "django-allauth", "activation_url": "https://example.org/"}', "{key}"),
        pytest.param("[" * 100_000, "10 levels", id="deep"),
        pytest.param(" " * 1_000_001, "1,000,000 characters", id="long"),
    ],
)
def test_a_bad_variable_is_refused(text, message):
    with pytest.raises(SettingsError, match=message):
        read_settings(text)


def test_the_reference_covers_every_key_and_its_examples_are_valid():
    page = (ROOT / "docs/settings.md").read_text()
    models = [model for each in APPLICATIONS.values() for model in (each.Options, each.Options.policy_model)]
    assert [key for model in models for key in model.model_fields if f"`{key}`" not in page] == []
    assert resolve(Manager("59", ""), read_settings(example("settings.md", "json", "timezone"))).policy.resend_after
    assert policy(defaults=json.loads(example("settings.md", "json", "subject"))).policy.template


def test_whom_to_notify_is_read_even_from_a_variable_that_is_not_json():
    settings = salvage('{"notify": ["Ops <ops@example.net>; b@example.net"], "timezone": "Mars",}', "name", "a typo")
    assert (settings.notify, settings.timezone.key) == (("ops@example.net", "b@example.net"), "UTC")
