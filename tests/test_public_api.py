import pytest
from public_api import SNAPSHOT, breaks, current, parse, update

OLD = "f takes: a b= **options\ncommand c has: --x --y\n"


def test_the_public_names_and_arguments_are_those_recorded():
    recorded, api = parse(SNAPSHOT.read_text()), current()
    assert not list(breaks(recorded, api)), "what is public must keep working"
    assert api == recorded, "record the additions: ./run python tests/public_api.py"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("f takes", "g takes"),
        ("a b=", "a"),
        ("a b=", "a b"),
        ("a b=", "a c= b="),
        ("a b=", "a b= c"),
        (" **options", ""),
        ("--y", "--z"),
    ],
)
def test_an_update_refuses_what_would_break_a_caller(old, new, tmp_path):
    snapshot = tmp_path / "api.txt"
    snapshot.write_text(OLD)
    with pytest.raises(SystemExit, match="Refused"):
        update(snapshot, parse(OLD.replace(old, new)))
    assert snapshot.read_text() == OLD


def test_an_update_records_additions(tmp_path):
    snapshot = tmp_path / "api.txt"
    snapshot.write_text(OLD)
    api = parse("f takes: a= b= c= **options\ng takes:\ncommand c has: --w --x --y")
    update(snapshot, api)
    assert parse(snapshot.read_text()) == api
