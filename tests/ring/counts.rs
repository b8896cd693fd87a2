//! `--reveal count` at the command line.

use crate::support::{BANK, Folder, RETAIL, Ring, TELCO, assert_mentions, list, overlapping_lists};

#[test]
fn the_leader_gets_one_line_and_the_assistants_get_nothing() {
    let ring = Ring::new(3, "okvs --reveal count");
    let start = |party| ring.start(party, &format!("--report {party}.json"));
    for party in [BANK, TELCO, RETAIL].map(start) {
        party.finish().succeeded();
    }
    assert_eq!(ring.result(BANK).unwrap(), "100\n");
    assert_eq!(ring.folder.names_in("out"), ["bank.txt"]);
    let [leader, last] = ["0.json", "2.json"].map(|name| ring.folder.json(name));
    assert_eq!(
        (&leader["intersection"], &leader["learned"]),
        (&100.into(), &"count".into())
    );
    assert_eq!(
        (last["intersection"].is_null(), &last["learned"]),
        (true, &"sizes".into())
    );

    let checks = [BANK, TELCO, RETAIL].map(|party| ring.start_check(party));
    for check in checks {
        assert_mentions(
            &check.finish().succeeded().output,
            &["a count: ", "shards: 1"],
        );
    }
}

#[test]
fn local_and_init_choose_okvs_unless_told_otherwise() {
    let folder = Folder::new();
    let files = folder.write_lists(&overlapping_lists(4));
    let local = |flags: &str| folder.run(&format!("local --reveal count {flags} {files}"));
    assert_eq!(local("--pad-to 200").succeeded().output, "100\n");
    local("--output-dir out").succeeded();
    assert_eq!(folder.names_in("out"), ["1-p1.csv"]);
    assert_eq!(folder.read("out/1-p1.csv"), "100\n");
    local("--protocol vole").failed(2, &["a count needs the protocol okvs", "vole"]);
    local("--rows matched").failed(2, &["no rows", "--rows"]);
    local("--output n.parquet").failed(2, &["n.parquet", "one line", ".txt"]);

    let init = "init --dir ring --reveal count a=127.0.0.1:1 b=127.0.0.1:2";
    folder.run(init).succeeded();
    assert_mentions(&folder.read("ring/a.toml"), &["protocol = \"okvs\""]);
}

#[test]
fn a_node_file_is_told_what_a_count_needs() {
    let ring = Ring::new(2, "okvs --reveal count");
    let fails = |flags, parts: &[&str]| ring.start(BANK, flags).finish().failed(2, parts);
    fails("--rows all", &["no rows", "--rows"]);
    ring.edit(BANK, "# [output]", "[output]\nrows = \"unmatched\"");
    fails("", &["bank.toml", "no rows", "[output]"]);
    ring.edit(BANK, "protocol = \"okvs\"", "");
    fails("", &["bank.toml", "soprf", "protocol = \"okvs\""]);
}

#[test]
fn a_count_that_does_not_fit_is_refused_with_the_sizes_that_would() {
    let ring = Ring::new(2, "okvs --reveal count");
    ring.set_input(BANK, &list(0..400_000));
    let [bank, telco] = [(BANK, ""), (TELCO, "--threads 1 --memory 100MiB")]
        .map(|(party, flags)| ring.start(party, flags));
    // Its room is 20 MiB, of which its own 110 keys take 112 bytes each, and the leader's take 80.
    let sizes = ["never cut into shards", "261990 keys", "--memory 122MiB"];
    telco.finish().failed(2, &sizes);
    bank.finish().failed(3, &["telco", "261990 keys"]);
    assert_eq!(ring.result(BANK), None);
}
