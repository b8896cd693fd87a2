//! A log that nobody reads, strangers that would fill it, and text that would forge it.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::fs::{CWD, Mode, OFlags};
use rustix::process::Signal;

use crate::support::{
    BANK, Folder, Process, Ring, TELCO, assert_mentions, eventually, list, side_by_side,
};

const HAZARDS: [char; 3] = ['\u{9b}', '\u{202e}', '\u{2028}'];

/// Starts the telco with a full pipe for standard error, and waits until it listens.
fn start_blocked(ring: &Ring, flags: &str) -> (Process, File) {
    let path = ring.folder.path("pipe");
    rustix::fs::mkfifoat(CWD, &path, Mode::RWXU).unwrap();
    let how = OFlags::RDWR | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let mut pipe = File::from(rustix::fs::open(&path, how, Mode::empty()).unwrap());
    while pipe.write(&[b'\n'; 4096]).is_ok() {}
    let arguments = format!("{} {flags}", ring.arguments(TELCO));
    let telco = Process::start(&mut ring.folder.command_after("exec 2>pipe", &arguments));
    eventually(|| TcpStream::connect(ring.address(TELCO)).ok()).expect("it never listens");
    (telco, pipe)
}

#[test]
fn a_blocked_log_holds_up_neither_a_deadline_nor_a_signal() {
    let cases = [
        ("--deadline 3s", None, 3),
        ("", Some(Signal::TERM), 143),
        ("", Some(Signal::INT), 130),
    ];
    side_by_side(cases, |(flags, signal, status)| {
        let ring = Ring::new(2, "soprf");
        let (telco, _pipe) = start_blocked(&ring, &format!("--audit-log audit.jsonl {flags}"));
        signal.into_iter().for_each(|signal| telco.signal(signal));
        assert_eq!(telco.finish().status, Some(status));
        assert_eq!(ring.folder.json("audit.jsonl")["exit_status"], status);
    });
}

#[test]
fn a_blocked_log_does_not_hold_up_a_run() {
    let ring = Ring::new(2, "soprf");
    let (telco, _pipe) = start_blocked(&ring, "-vv");
    ring.completes([ring.start(BANK, ""), telco]);
}

#[test]
fn lines_that_had_to_wait_come_once_the_log_is_read_again() {
    let ring = Ring::new(2, "soprf");
    let (_telco, mut pipe) = start_blocked(&ring, "");
    let mut log = String::new();
    let has_come = eventually(|| {
        // It ends with an error whenever the pipe is empty.
        let _ = pipe.read_to_string(&mut log);
        log.contains("telco.txt: read as").then_some(())
    });
    assert!(has_come.is_some(), "{}", log.trim());
}

#[test]
fn strangers_get_a_summary_and_cannot_use_up_the_descriptors() {
    let ring = Ring::new(2, "soprf");
    let arguments = ring.arguments(TELCO);
    let telco = Process::start(&mut ring.folder.command_after("ulimit -n 64", &arguments));
    telco.await_log("waiting for");
    let call = |_| TcpStream::connect(ring.address(TELCO)).unwrap();
    (0..900).map(call).for_each(drop);
    let _idle = Vec::from_iter((0..150).map(call));
    // Shorter than the time after which an idle caller is dropped anyway.
    let ended = ring.completes([telco, ring.start(BANK, "--connect-timeout 9")]);
    let log = &ended[0].log;
    assert!(log.matches("dropped").count() < 10, "{log}");
    assert_mentions(log, &["it hung up", "more connections, the last from"]);
}

#[test]
fn controls_are_escaped_in_records_and_errors() {
    for hazard in HAZARDS {
        let folder = Folder::new();
        let name = format!("a{hazard}b.txt");
        folder.write(&name, list(0..2));
        folder.write("other.txt", list(0..2));
        let run =
            |words: &str, last: &str| Process::start(folder.command(words).arg(last)).finish();
        let local = "local --audit-log audit.jsonl --report r.json other.txt";
        let mut texts = vec![run(local, &name).succeeded().log];
        texts.extend(["audit.jsonl", "r.json"].map(|file| folder.read(file)));
        assert_eq!(folder.json("r.json")["parties"][1]["input"]["path"], name);
        for check in ["check --input", "check --json --input"] {
            texts.push(run(check, &name).succeeded().output);
        }
        for (words, last) in [
            ("init --dir . a=h:1", format!("b{hazard}=h:2")),
            ("init --dir . a=h:1", format!("b=h{hazard}:2")),
            ("init --dir . a=h:1 b=h:2 --dial-only", name.clone()),
            ("init --dir . a=h:1 b=h:2 --protocol", name.clone()),
            ("init a=h:1 b=h:2 --dir", format!("other.txt/{name}")),
        ] {
            let refused = run(words, &last);
            assert_eq!(refused.status, Some(2), "{last:?}");
            texts.push(refused.log);
        }
        let code = format!("{:x}", u32::from(hazard));
        for text in texts {
            assert!(!text.contains(hazard) && text.contains(&code), "{text:?}");
        }
    }
}

#[test]
fn a_formula_after_white_space_gets_the_warning() {
    let folder = Folder::new();
    for (cell, is_formula) in [
        ("\t=1+1", true),
        ("\r@A1", true),
        ("\n -A1", true),
        ("\t1=1", false),
    ] {
        folder.write("a.csv", format!("id,note\nk,\"{cell}\"\n"));
        let ended = folder.run("local a.csv a.csv --column id").succeeded();
        assert_eq!(ended.log.contains("formula"), is_formula, "{cell:?}");
    }
}
