//! `--redact`. Each case is run without it too, to show that it would quote the marked value.

use std::fs;

use crate::support::{BANK, Folder, Ring, TELCO, assert_mentions};

/// No hash, port or time can hold it.
const MARK: &str = "qzqz";

/// A file's name and content, flags, and something that the message says either way.
type Case = (&'static str, &'static [u8], &'static str, &'static str);

const CASES: &[Case] = &[
    (
        "a.csv",
        b"id,n\na@x.org,1\nb@x.org,2\nqzqz,3\n",
        "--key id:email",
        "1 row: line 4",
    ),
    (
        "a.csv",
        b"id,n\nqzqz,1\n",
        "--key id:date",
        "cannot read most keys",
    ),
    (
        "a.csv",
        b"id,n\nqzqz,1\nqzqz,2\n",
        "--key id --duplicates error",
        "line 3",
    ),
    (
        "a.csv",
        b"id,n\nk,qzqz\n",
        "--key id --sum 1:n",
        "as a number",
    ),
    ("a.csv", b"id,n\nk,=qzqz\n", "--key id", "formula"),
    (
        "a.csv",
        b"id,n\nk,1\nqzqz,2\n",
        "--key id --null qzqz",
        "empty key",
    ),
    (
        "a.csv",
        b"qzqz@x.org,1\nb@x.org,2\n",
        "--column 1",
        "header looks like data",
    ),
    (
        "a.csv",
        b"qzqz@x.org,1\nb@x.org,2\n",
        "--key email",
        "there is no column \"email\"",
    ),
    ("a.csv", b"qzqz@x.org,1\nb@x.org,2\n", "", "2 columns"),
    ("a.csv", b"qzqz\nann\n", "", "the column's name"),
    ("a.csv", b"For qzqz\n\nid,n\nk,1\n", "--key id", "title"),
    (
        "a.csv",
        b"id,n\nqzqz,kg\na,1\nb,2\n",
        "--key id",
        "second header",
    ),
    (
        "a.txt",
        b"Qzqzqzqz@x.org\n\"qzqz\"\nqzqz\xe2\x80\xaea\n",
        "",
        "upper case",
    ),
    ("a.txt", b"qzqz\xf5\n", "", "UTF-8"),
    (
        "a.jsonl",
        b"{\"id\":1}\n\"qzqz\"\n",
        "--key id",
        "not a JSON object",
    ),
    (
        "a.jsonl",
        b"{\"id\":[\"qzqz\"]}\n",
        "--key id",
        "a list or an object",
    ),
    (
        "a/born=qzqz/part-0.csv",
        b"id,n\nk,1\n,2\n",
        "--key id",
        "line 3",
    ),
    (
        "a/born=qzqz/part-0.csv",
        b"id,n\nk,1\nk,2\n",
        "--key id --duplicates error",
        "line 3",
    ),
];

/// All that a run on this input says and puts on record.
fn said_of(name: &str, content: &[u8], flags: &str) -> String {
    let folder = Folder::new();
    fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
    folder.write(name, content);
    let input = name.split('/').next().unwrap();
    let records = "--audit-log audit.jsonl --report r.json --output out.csv -vv";
    let ended = folder.run(&format!("local {input} {input} {records} {flags}"));
    let report = fs::read_to_string(folder.path("r.json")).unwrap_or_default();
    ended.log + &folder.read("audit.jsonl") + &report
}

#[test]
fn no_value_reaches_a_log_an_error_or_a_record() {
    let frequent = format!("{}a\nb\n", "qzqz\n".repeat(200));
    let frequent = ("a.txt", frequent.as_bytes(), "", "200 of 202 rows");
    for (name, content, flags, remark) in CASES.iter().copied().chain([frequent]) {
        assert_mentions(&said_of(name, content, flags), &[MARK, remark]);
        let said = said_of(name, content, &format!("{flags} --redact"));
        assert_mentions(&said, &[remark, "[redacted]"]);
        assert!(!said.contains(MARK), "{said}");
    }
}

#[test]
fn warnings_that_were_saved_without_redaction_are_redacted_on_resuming() {
    let ring = Ring::new(2, "soprf --normalize email");
    ring.set_input(BANK, &(ring.input(BANK) + MARK));
    let first = ring.start(BANK, "--resume --work-dir work");
    first.await_log(MARK);
    drop(first);

    ring.edit(BANK, "[node]", "[node]\nredact = true");
    let checked = ring
        .folder
        .run("check --json --config bank.toml --input bank.txt");
    let bank = ring.start(BANK, "--resume --work-dir work");
    let ended = ring.completes([bank, ring.start(TELCO, "")]).remove(0);
    assert_mentions(&ended.log, &["without reading the keys again"]);
    for said in [ended.log, checked.log, checked.output] {
        assert_mentions(&said, &["line 111 [redacted]"]);
        assert!(!said.contains(MARK), "{said}");
    }
}
