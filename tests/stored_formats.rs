//! What users have stored with a release opens whole in every later one.

use std::fs;
use std::process::Command;

/// The key file of the seed 00 01 … 1f, which is public and protects nothing.
const KEY_BODY: &str = "MC4CAQAwBQYDK2VwBCIEIAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4f";

/// As OpenSSL computes it: SHA-256 of the public key in DER.
const FINGERPRINT: &str = "sha256:a050837d85070582ccf7394b0988847cc312cb88259b894899f6f239cf1791a5";

#[test]
fn the_first_node_file_and_key_formats_still_open() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, content: &[u8]| fs::write(folder.path().join(name), content).unwrap();
    let label = "PRIVATE KEY";
    write(
        "telco.key",
        format!("-----BEGIN {label}-----\n{KEY_BODY}\n-----END {label}-----\n").as_bytes(),
    );
    write("telco.toml", include_bytes!("stored/node-v1.toml"));
    write("customers.dat", b"# export\nphone;town;since\n020 7946 0001;Ch\xe2teau;01/02/2020\n+442079460001;Bath;01/02/2020\n");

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
    for fact in [
        FINGERPRINT,
        "number 2 of 3",
        r#"protocol = "okvs", reveal = "all", normalize = ["phone", "date"], pad_to = 1000"#,
        "dials at 127.0.0.1:7001",
        "dials this party on 127.0.0.1:7002",
        "2 rows, 1 distinct key",
    ] {
        assert!(shown.contains(fact), "{fact} is not in {shown}");
    }
}
