import pytest

from activation_escalation.applications.known import read_settings
from activation_escalation.errors import SettingsError

CLEAN = {"conn_id": "api", "method": "DELETE", "path": "/users/{id}"}


def read(request):
    return read_settings({"timezone": "UTC", "delete_request": request}).delete_request


def test_a_request_as_people_type_it():
    assert read({"Conn-Id": " api", "METHOD": "delete ", "path": " users/{id}", "json": None}) == read(CLEAN)
    assert read("off") is read(None) is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"path": "/users"}, "must name the account"),
        ({"path": "/users/{emial}"}, "did you mean 'email'"),
        ({"path": "https://other.example/{id}"}, "the host belongs in the Connection"),
        ({"method": "REMOVE"}, "for its method"),
        ({"method": None}, "needs the part method"),
        ({"json": {}, "form": {}}, "both json and form"),
        ({"json": '{"id": "{id}"}'}, "json must be an object"),
        ({"form": {"user": {"id": "{id}"}}}, "plain values"),
        ({"headers": {"apikey": "hunter2"}}, "no part 'headers'"),
    ],
)
def test_a_bad_request_is_refused_without_being_quoted(change, words):
    with pytest.raises(SettingsError, match=f"delete_request.*{words}") as refusal:
        read(CLEAN | change)
    assert "hunter2" not in str(refusal.value)
