import pytest

from activation_escalation.text.links import ExampleLink

TOKEN = "4f9Xk2_pQ7-aLm0Zr8Tn"
LINK = f"https://example.org/confirm?user=17&token={TOKEN}"
VALUES = {"key": TOKEN, "id": "17", "email": "ann@example.org", "username": "ann"}


@pytest.mark.parametrize(
    "pasted",
    [
        f"  <{LINK}>\n",
        f"“{LINK}”.",
        LINK.replace("&", "&amp;"),
        LINK.removeprefix("https://"),
        f"{LINK[:30]}\r\n {LINK[30:]}",
        LINK.replace("=", "=3D").replace("Xk2", "X=\r\nk2"),
    ],
)
def test_a_link_as_people_paste_it_is_the_same_link(pasted):
    assert ExampleLink(pasted).pattern(VALUES) == "https://example.org/confirm?user={id}&token={key}"


@pytest.mark.parametrize(
    ("pasted", "reason"),
    [
        (LINK.partition("&")[0], "a shell cuts it"),
        (f"ftp://example.org/{TOKEN}", "whole link"),
        (f"https://u123.ct.sendgrid.net/ls/click?upn={TOKEN}", "click-tracking.*plain-text part"),
        (f"https://links.example.org/CL0/https:%2F%2Fexample.org/1/{TOKEN}", "click-tracking"),
        (LINK * 99, "more than"),
    ],
)
def test_what_is_no_link_is_refused(pasted, reason):
    with pytest.raises(ValueError, match=reason):
        ExampleLink(pasted)


@pytest.mark.parametrize(
    "more", ["name=Ann", "to=a%40example.org", "uid=MTc", "row=504", "selector=ZkvQxLmPaRtBwe", "sig=" + "a1" * 20]
)
def test_a_link_with_more_that_is_one_accounts_gives_no_pattern(more):
    with pytest.raises(ValueError, match="also holds"):
        ExampleLink(f"{LINK}&{more}").pattern(VALUES)


@pytest.mark.parametrize(
    ("query", "pattern"),
    [
        (f"data={TOKEN}/ann", "data={key}/{username}"),
        (f"data={TOKEN}%2Fann", "data={key}%2F{username}"),
        (f"username=ann&email=ann%40example.org&key={TOKEN}", "username={username}&email={email}&key={key}"),
    ],
)
def test_the_address_and_the_user_name_get_their_place_in_the_pattern(query, pattern):
    assert ExampleLink(f"https://example.org/c?{query}").pattern(VALUES) == f"https://example.org/c?{pattern}"


def test_only_the_order_and_the_encoding_of_parameters_may_differ():
    link = ExampleLink(f"{LINK}&next=%2F")
    assert link.is_same_as(f"https://EXAMPLE.org/confirm?next=/&token={TOKEN}&user=17")
    assert not any(map(link.is_same_as, (LINK, f"{LINK}&next=/".replace("https", "http"), f"{LINK}&next=/home")))
