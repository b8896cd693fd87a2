//! `ringpsi check`, alone and round the ring.

use crate::support::{BANK, RETAIL, Ring, TELCO, assert_mentions, list};

under_each_protocol!(connecting_shows_sizes_and_traffic);

#[test]
fn checking_alone_describes_the_party_and_its_input() {
    let ring = Ring::new(3, "okvs --normalize email");
    ring.folder.write(
        "people.csv",
        "id;email\n1;al@x.org\n2;AL@x.org\n3;bo@x.org\n",
    );
    let check = "check --config telco.toml --input people.csv --column email";
    assert_mentions(
        &ring.folder.run(check).succeeded().output,
        &[
            "telco, number 2 of 3",
            &ring.fingerprint(TELCO),
            "protocol = \"okvs\"",
            &format!("retail, which this party dials at {}", ring.address(RETAIL)),
            "people.csv",
            "semicolon",
        ],
    );
    let bare = ring.folder.run("check --config telco.toml").succeeded();
    assert_mentions(&bare.output, &["input: none"]);
    assert_eq!(ring.folder.run(&format!("{check}s")).status, Some(2));
}

#[test]
fn how_the_input_is_read_is_said_once() {
    let ended = Ring::new(2, "soprf")
        .folder
        .run("check --config bank.toml --input bank.txt");
    assert_mentions(&ended.output, &["read as"]);
    assert!(!ended.log.contains("read as"), "{}", ended.log);
}

#[test]
fn a_listening_address_must_be_this_machines_but_may_be_in_use() {
    let ring = Ring::new(2, "soprf");
    let waiting = ring.start(BANK, "");
    waiting.await_log("waiting for");
    let ended = ring.folder.run("check --config bank.toml").succeeded();
    assert_mentions(&ended.log, &["WARN", "is in use"]);

    // An address for documentation, which is only bound and never called.
    ring.edit(BANK, "listen = \"127.0.0.1", "listen = \"192.0.2.1");
    let ended = ring.folder.run("check --config bank.toml");
    assert_eq!(ended.status, Some(2));
    assert_mentions(ended.error(), &["192.0.2.1", "an address of this machine"]);
}

fn connecting_shows_sizes_and_traffic(protocol: &str) {
    let ring = Ring::new(3, protocol);
    let check_with_many_at = |large| {
        for party in ring.parties() {
            ring.set_input(party, &list(0..if party == large { 50_000 } else { 10 }));
        }
        let parties = [BANK, TELCO, RETAIL].map(|party| ring.start_check(party));
        parties.map(|party| party.finish().succeeded().output)
    };
    for output in check_with_many_at(TELCO) {
        assert_mentions(
            &output,
            &[
                "bank: 10 keys",
                "telco: 50,000 keys",
                "  soprf: ",
                "  okvs: ",
                "  vole: ",
            ],
        );
        let chosen = output.lines().find(|line| line.ends_with("(chosen)"));
        assert_mentions(chosen.unwrap(), &[protocol, "in all"]);
        // A table costs a middle about as much as its values would cost the last party.
        let advises =
            output.contains(r#"cheaper ring order: parties = ["bank", "retail", "telco"]"#);
        assert_eq!(advises, protocol == "soprf", "{output}");
    }
    for output in check_with_many_at(RETAIL) {
        assert!(!output.contains("cheaper"), "{output}");
    }
}
