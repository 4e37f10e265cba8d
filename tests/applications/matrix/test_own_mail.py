import html

import phpserialize
import pytest

FORMAT = {
    "from": "%first_name% <site@example.org>",
    "subject": "For %first_name%",
    "text_format": "Hi %first_name%! %validation_url%",
    "html_format": "<p title='%first_name%'>Hi %first_name%!</p><a href=\"%validation_url%\">Go</a>",
}
TEMPLATE = {"subject": "For {{ name }}", "text": "Hi {{ name }}! {{ activation_url }}"}


def set_format(matrix, value):
    text = value if isinstance(value, str) else phpserialize.dumps(FORMAT | value).decode()
    matrix.put("Join", "validation_email_format", text)


@pytest.mark.parametrize("template", [None, TEMPLATE | {"html": "<p>Hi {{ name }}!</p>{{ activation_url }}"}])
@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("Ann\r\nBcc: eve@example.org", "Ann Bcc: eve@example.org"),
        ("<script>x</script>", "<script>x</script>"),
        ("&lt;b&gt; &amp;amp; Smith&notes", "<b> &amp; Smith&notes"),
        ("%validation_url% %globals_user_name% ./?a=1", "%validation_url% %globals_user_name% ./?a=1"),
        ("{{ 7 * 7 }} {key} \\1", "{{ 7 * 7 }} {key} \\1"),
        ("=?utf-8?q?x?=", "=?utf-8?q?x?="),
        ("' onclick='x\", eve@example.org", "' onclick='x\", eve@example.org"),
        ("山田 " * 40 + "Zoë", "山田 " * 40 + "Zoë"),
    ],
)
def test_a_name_stays_text(matrix, template, stored, shown):
    set_format(matrix, {})
    matrix.set(template=template)
    matrix.sign_up("ann", days=4)
    matrix.put("ann", "last_name", "")
    matrix.put("ann", "first_name", stored)
    matrix.run()
    (mail,) = matrix.sink.received
    assert (mail.recipients, mail.message["Bcc"]) == (["ann@example.org"], None)
    assert [address.addr_spec for address in mail.message["From"].addresses] == ["site@example.org"]
    assert mail.message["Subject"] == f"For {shown}"
    assert mail.body().startswith(f"Hi {shown}! https://")
    assert f">Hi {shown}!<" in html.unescape(mail.body("html"))
    assert mail.body("html").count("<") == (2 if template else 4)
    assert "onclick='" not in mail.body("html").partition(">")[0]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ("garbage", "not a PHP-serialised map"),
        ('a:1:{s:7:"subject";s:99:"cut', "not a PHP-serialised map"),
        ('O:1:"X":0:{}', "not a PHP-serialised map"),
        pytest.param("a:1:{i:0;" * 12 + "i:0;" + "}" * 12, "10 levels", id="deep"),
        pytest.param("a:1:{i:0;" * 50_000, "10 levels", id="very deep"),
        pytest.param("x" * 1_000_001, "1,000,000 bytes", id="long"),
        ({"subject": "%globals_get_page%"}, "globals_get_page"),
        ({"inc_attachments": True, "attachments": ["7"]}, "attachments"),
        ({"asset_to_send": "48"}, "asset_to_send"),
        ({"send_mail_to_type": 1}, "inbox only"),
        ({"text_format": "Hello", "html_format": "<br />"}, "validation_url"),
    ],
)
def test_a_mail_that_cannot_be_made_fails_one_managers_reminders_and_points_to_template(matrix, value, reason):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    set_format(matrix, value)
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    matrix.sign_up("cat", days=4, manager=other)
    error = matrix.attempt().error
    assert reason in error
    assert "template" in error
    assert (matrix.sink.names, matrix.events("ann"), matrix.names()) == (["cat"], [], ["ann", "cat"])
    matrix.settings["sender"] = "site@example.org"
    matrix.set(template=TEMPLATE)
    assert matrix.run() == {"reminded": 1}


def test_a_manager_without_a_url_mails_nobody(matrix):
    matrix.sign_up("ann", days=4)
    matrix.sql("DELETE FROM sq_ast_lookup WHERE assetid = %s", matrix.manager)
    assert "has no URL" in matrix.attempt().error
    assert matrix.sink.attempts == []


def test_extra_recipients_get_one_copy_each_and_cannot_spoil_the_reminder(matrix, log):
    matrix.sign_up("staff")
    matrix.follow(matrix.first_link("staff"))
    matrix.sign_up("ann", days=4)
    extra = {0: "one@example.org, ONE@example.org,%email%", 5: "not an address", 6: "gone@example.org"}
    set_format(matrix, {"to": extra, "to_assetids": [matrix.id("Members")], "html_format": "<br>"})
    matrix.sink.on_rcpt = lambda address: "550 5.1.1 Gone" if address.startswith("gone") else None
    assert matrix.run() == {"reminded": 1}
    assert matrix.sink.names == ["ann", "one", "staff"]
    assert {mail.message.get_content_type() for mail in matrix.sink.received} == {"text/plain"}
    assert log.text.count("a copy of its reminder was not sent") == 2


def test_the_sender_falls_back_to_the_setting_and_is_needed(matrix):
    set_format(matrix, {"from": ""})
    matrix.sign_up("ann", days=4)
    assert "add the key sender" in matrix.attempt().error
    matrix.settings["sender"] = "Wéb <web@example.org>"
    matrix.run()
    assert matrix.sink.received[0].message["From"] == "Wéb <web@example.org>"


@pytest.mark.parametrize("body", ["<p></p>", "<P class='x'>&nbsp;<br /></P>\n", "<div><span> </span></div>"])
def test_an_html_body_that_shows_nothing_gives_a_text_mail(matrix, body):
    set_format(matrix, {"html_format": body})
    matrix.sign_up("ann", days=4)
    matrix.run()
    assert matrix.sink.received[0].message.get_content_type() == "text/plain"


@pytest.mark.parametrize("where", ["site", "manager"])
def test_activation_url_chooses_among_a_managers_hosts(matrix, where):
    matrix.sql("INSERT INTO sq_ast_lookup VALUES ('e.example.org/join', '0', '1', %s, 2)", matrix.manager)
    assert "several hosts (e.example.org, seeds.example.org)" in matrix.findings()
    assert "its link is https://e.example.org/join?action=validate&amid=KEY" in matrix.findings()
    url = {"activation_url": "https://seeds.example.org/join?action=validate&amid={key}"}
    matrix.settings |= url if where == "site" else {"managers": {matrix.manager: url}}
    assert "warning" not in matrix.findings()
    matrix.sign_up("ann", days=4)
    matrix.run()
    assert matrix.sink.received[0].link == matrix.first_link("ann")


def test_another_managers_page_is_not_mailed(matrix):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    matrix.settings["activation_url"] = "https://seeds.example.org/join?action=validate&amid={key}"
    matrix.sign_up("ann", days=4, manager=other)
    assert "set activation_url for each manager" in matrix.attempt().error
    assert matrix.sink.attempts == []
