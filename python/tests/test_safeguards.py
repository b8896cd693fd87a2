"""The keywords for unattended runs."""

import json
import logging
import traceback
import warnings

import pandas as pd
import pyarrow as pa
import pytest

import ringpsi

MARK = "qzqz"


def broken_stream():
    def batches():
        yield pa.record_batch({"id": ["a"]})
        raise ValueError(f"cannot convert {MARK}")

    return pa.RecordBatchReader.from_batches(pa.schema({"id": pa.string()}), batches())


class Unprintable:
    def __str__(self):
        raise ValueError(MARK)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: pd.DataFrame({"id": ["a@x.org", "b@x.org", MARK]}), {"keys": "id:email"}),
        (lambda: pd.DataFrame({MARK: ["a"]}), {}),
        (lambda: pa.table({"id": [MARK] * 2}), {"keys": "id", "duplicates": "error"}),
        (lambda: pa.table({"id": ["a"], "n": [MARK]}), {"keys": "id", "sums": "1:n"}),
        (lambda: [MARK], {"normalize": "date"}),
        (lambda: [Unprintable()], {}),
        (broken_stream, {"keys": "id"}),
    ],
)
@pytest.mark.parametrize("redact", [False, True])
def test_a_marked_value_shows_unless_redacted(make, options, redact, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "ringpsi")
    audit_log = tmp_path / "audit.jsonl"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            results = ringpsi.local([make(), make()], redact=redact, audit_log=audit_log, **options)
            said = json.dumps(results[0].report)
        except ringpsi.InputError as error:
            said = "".join(traceback.format_exception(error))
    said += caplog.text + audit_log.read_text() + "".join(str(one.message) for one in caught)
    assert (MARK in said, "[redacted]" in said) == (not redact, redact), said


def test_each_safeguard_is_a_keyword(tmp_path):
    sets = [["a", "b"], ["b"]]
    with pytest.raises(ringpsi.InputError, match="`expect_keys` asks for at least 2"):
        ringpsi.local(sets, expect_keys=2)
    with pytest.warns(ringpsi.DataWarning), pytest.raises(ringpsi.InputError, match="`strict`"):
        ringpsi.local([["a", None], ["a"]], strict=True)

    monthly = {"once": True, "label": "03", "audit_log": tmp_path / "audit.jsonl", "deadline": "2h"}
    assert ringpsi.local(sets, **monthly)[0].rows == ["b"]
    with pytest.raises(ringpsi.ConfigError, match="`once` allows no second run"):
        ringpsi.local(sets, **monthly)


def test_check_gives_json():
    findings = json.loads(ringpsi.check(pd.DataFrame({"id": [7, 7]}), keys="id", json=True))
    assert (findings["rows"], findings["items"]) == (2, 1)
    assert findings["key_columns"] == [{"key": "id", "column": 1, "name": "id", "rule": "text"}]
