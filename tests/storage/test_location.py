import pytest

from foresel_udf import ForeselError
from foresel_udf.storage.location import Database, Folder, Table, needs_spark, parse


@pytest.mark.parametrize(
    ("text", "place", "on_spark"),
    [
        ("out/sales", Folder("out/sales"), False),
        ("s3a://bucket/out", Folder("s3a://bucket/out"), True),
        ("table:main.shop.demand", Table(("main", "shop", "demand")), True),
        ("table:shop.`a.b``c`", Table(("shop", "a.b`c")), True),
        ('jdbc:postgresql://db/x#shop."A.b"', Database("jdbc:postgresql://db/x", ("shop", "A.b")), False),
        ("jdbc:mysql://db/x#sales", Database("jdbc:mysql://db/x", ("sales",)), True),
    ],
)
def test_a_location_is_parsed_and_printed(text, place, on_spark):
    assert parse(text) == parse(str(place)) == place
    assert needs_spark(text) == on_spark


@pytest.mark.parametrize(
    "text",
    [
        "jdbc:postgresql://db/x?user=me&password=hunter2#sales",
        "jdbc:postgresql://me:hunter2@db/x#sales",
        "jdbc:sqlserver://db;PWD=hunter2#sales",
        "jdbc:oracle:thin:me/hunter2@db#sales",
        "postgresql://me:hunter2@db/x",
    ],
)
def test_a_password_in_a_url_is_refused_without_being_repeated(text):
    with pytest.raises(ForeselError) as refusal:
        parse(text)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("text", ["", "table:", "table:a..b", "jdbc:postgresql://db/x", None])
def test_a_location_without_a_name_is_refused(text):
    with pytest.raises(ForeselError):
        parse(text)
