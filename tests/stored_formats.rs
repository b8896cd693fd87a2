//! What users have stored with a release opens whole in every later one.

use std::fs;
use std::process::Command;

/// The key file of the seed 00 01 … 1f, which is public and protects nothing.
const KEY_BODY: &str = "MC4CAQAwBQYDK2VwBCIEIAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4f";

/// As OpenSSL computes it: SHA-256 of the public key in DER.
const FINGERPRINT: &str = "sha256:a050837d85070582ccf7394b0988847cc312cb88259b894899f6f239cf1791a5";

/// Checks that `check` shows each of the `facts` for this node file and input.
fn assert_opens(node_file: &[u8], input: &[u8], facts: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, content: &[u8]| fs::write(folder.path().join(name), content).unwrap();
    let label = "PRIVATE KEY";
    write(
        "telco.key",
        format!("-----BEGIN {label}-----\n{KEY_BODY}\n-----END {label}-----\n").as_bytes(),
    );
    write("telco.toml", node_file);
    write("customers.dat", input);

    let config = folder.path().join("telco.toml");
    let output = Command::new(env!("CARGO_BIN_EXE_ringpsi"))
        .args(["check", "--config"])
        .arg(config)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let shown = String::from_utf8(output.stdout).unwrap();
    for fact in facts {
        assert!(shown.contains(fact), "{fact} is not in {shown}");
    }
}

#[test]
fn the_first_node_file_and_key_formats_still_open() {
    assert_opens(include_bytes!("stored/node-v1.toml"), b"# export\nphone;town;since\n020 7946 0001;Ch\xe2teau;01/02/2020\n+442079460001;Bath;01/02/2020\n", &[
        FINGERPRINT,
        "number 2 of 3",
        r#"protocol = "okvs", reveal = "all", normalize = ["phone", "date"], pad_to = 1000"#,
        "dials at 127.0.0.1:7001",
        "dials this party on 127.0.0.1:7002",
        "2 rows, 1 distinct key",
    ]);
}

#[test]
fn the_second_node_file_format_still_opens() {
    assert_opens(
        include_bytes!("stored/node-v2.toml"),
        br#"{"hash": "0xAB", "user": {"name": "Ann Lee"}}
            {"hash": "ab", "user": {"name": "ANN-LEE"}}
            {"hash": "ab", "user": {"name": "NA"}}"#,
        &[
            r#"protocol = "vole""#,
            r#"normalize = ["hex", "name"]"#,
            "3 rows, 1 distinct key",
            "1 row skipped for an empty key",
        ],
    );
}

#[test]
fn the_operators_keys_of_the_second_format_still_open() {
    assert_opens(
        include_bytes!("stored/node-v2-operator.toml"),
        b"C-1041\nC-2210\n",
        &[
            r#"label = "2027-03""#,
            "dials at bank.example:7001 through http://proxy.example:3128",
            "dials at retail.example:7003 through socks5://[::1]:1080",
            "bounds: min_keys = 1000, max_keys = 10000000, deadline = 3600",
            "2 distinct keys",
        ],
    );
}
