//! A party's own bad flags, node file, input or output: exit 2, before any connection.

use std::io::ErrorKind;
use std::net::TcpListener;

use crate::support::{BANK, Folder, Process, Ring, TELCO, list};

#[test]
fn run_refuses_before_it_calls_anyone() {
    let ring = Ring::new(2, "soprf --pad-to 200");
    let successor = TcpListener::bind(ring.address(TELCO)).unwrap();
    successor.set_nonblocking(true).unwrap();
    let (folder, node_file) = (&ring.folder, ring.folder.read("bank.toml"));
    folder.write("typo.toml", node_file.replace("listen =", "lisen ="));
    folder.write("keyless.toml", node_file.replace("bank.key", "absent.key"));
    folder.write("big.txt", list(0..201));
    folder.write("table.csv", "id,email\n1,al@x.org\n");

    let good = "--config bank.toml --input bank.txt";
    let cases: &[(&str, &[&str])] = &[
        ("--input bank.txt", &["--config"]),
        ("--config absent.toml", &["absent.toml", "ringpsi init"]),
        (
            "--config typo.toml",
            &["typo.toml, line 7", "`lisen`", "`listen`?"],
        ),
        (
            "--config keyless.toml --input bank.txt",
            &["absent.key", "ringpsi keygen"],
        ),
        ("--config bank.toml", &["no input", "--input"]),
        ("--config bank.toml --input absent.txt", &["absent.txt"]),
        (
            "--config bank.toml --input big.txt",
            &["big.txt", "201", "pad_to", "200"],
        ),
        (
            "--config bank.toml --input table.csv --column emial",
            &["table.csv", "emial", "email"],
        ),
        (&format!("{good} --protocol okvs"), &["--protocol"]),
        (&format!("{good} --threads 0"), &["--threads", "from 1"]),
        (
            &format!("{good} --idle-timeout 0"),
            &["--idle-timeout", "0.2 seconds"],
        ),
        (
            &format!("{good} --connect-timeout NaN"),
            &["--connect-timeout"],
        ),
        (&format!("{good} --output absent/r.csv"), &["absent/r.csv"]),
        (&format!("{good} --output out"), &["directory"]),
        (&format!("{good} --output bank.txt"), &["same file"]),
        (&format!("{good} --output bank.key"), &["same file"]),
        (&format!("{good} --report bank.toml"), &["same file"]),
        (
            &format!("{good} --output r --report ./r"),
            &["replace the result"],
        ),
        (&format!("{good} --report -"), &["only the result"]),
    ];
    for (flags, parts) in cases {
        folder.run(&format!("run {flags}")).failed(2, parts);
    }
    let mut command = folder.command(&ring.arguments(BANK));
    let ended = Process::start(command.env("RINGPSI_BACKEND", "quantum")).finish();
    ended.failed(2, &["RINGPSI_BACKEND", "portable"]);
    assert_eq!(
        successor.accept().unwrap_err().kind(),
        ErrorKind::WouldBlock
    );
}

#[test]
fn local_refuses_and_leaves_an_earlier_result() {
    let folder = Folder::new();
    folder.write_lists(&[list(0..3), list(0..4)]);
    folder.write("r.txt", "earlier\n");
    let cases: &[(&str, &[&str])] = &[
        ("p1.txt", &["2 to 256 parties"]),
        ("- -", &["only one party"]),
        ("p1.txt p2.txt --protocol rsa", &["soprf", "okvs"]),
        ("p1.txt p2.txt --pad-to 0", &["pad_to"]),
        (
            "p1.txt p2.txt --pad-to 3",
            &["p2.txt", "4 distinct keys", "pad_to"],
        ),
        ("p1.txt p2.txt --normalize email,phone", &["normalize"]),
        ("p1.txt p2.txt --report p2.txt", &["same file"]),
        ("p1.txt p2.txt --output-dir p2.txt", &["--output-dir"]),
    ];
    for (arguments, parts) in cases {
        folder
            .run(&format!("local --output r.txt {arguments}"))
            .failed(2, parts);
    }
    assert_eq!(folder.read("r.txt"), "earlier\n");
    assert_eq!(folder.names_in("."), ["p1.txt", "p2.txt", "r.txt"]);
}
