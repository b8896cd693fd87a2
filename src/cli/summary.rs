//! The closing line of a run.

use std::path::PathBuf;

use indicatif::{BinaryBytes, HumanCount};

use crate::run::Report;

pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        HumanCount(count),
        if count == 1 { "" } else { "s" }
    )
}

/// The rows, keys and matches of one party.
fn findings(report: &Report) -> String {
    let facts = &report.facts;
    let held = match facts.terms.at_least {
        Some(least) => format!("held by at least {least} parties"),
        None => "common to all parties".to_owned(),
    };
    let floor = facts.terms.min_count.filter(|_| facts.below_min_count);
    let matches = match (facts.intersection, floor) {
        (Some(common), _) => format!("{} {held}", counted(common as u64, "key")),
        (None, Some(floor)) => format!(
            "fewer than {} {held}, so min_count withholds the totals",
            counted(floor, "key")
        ),
        (None, None) => "only the leader learns the result".to_owned(),
    };
    format!(
        "{}, {}; {matches}{}",
        counted(report.rows, "row"),
        counted(report.items, "distinct key"),
        matches_by_kind(report).unwrap_or_default()
    )
}

/// With several keys in the terms, the number of matching keys says little by itself.
fn matches_by_kind(report: &Report) -> Option<String> {
    let rows = report.matched_rows.filter(|_| report.keys.len() > 1)?;
    let kinds = report.keys.iter().map(|kind| {
        let matches = HumanCount(kind.intersection.unwrap_or(0));
        format!("{matches} by {}", kind.key)
    });
    let kinds = Vec::from_iter(kinds).join(", ");
    Some(format!(" ({kinds}), which match {}", counted(rows, "row")))
}

fn where_the_result_went(outputs: &[PathBuf]) -> String {
    if outputs.is_empty() {
        return String::new();
    }
    let name = |path: &PathBuf| match path.to_str() {
        Some("-") => "standard output".to_owned(),
        _ => path.display().to_string(),
    };
    let names = Vec::from_iter(outputs.iter().map(name));
    format!("; the result went to {}", names.join(" and "))
}

pub fn of_party(report: &Report, outputs: &[PathBuf]) -> String {
    let has_result = report.facts.intersection.is_some() || report.facts.below_min_count;
    let result = has_result.then(|| where_the_result_went(outputs));
    let sent = BinaryBytes(report.bytes_sent);
    let received = BinaryBytes(report.bytes_received);
    format!(
        "done in {:.2} s: {}; sent {sent}, received {received}{}",
        report.seconds,
        findings(report),
        result.unwrap_or_default()
    )
}

pub fn of_ring(reports: &[&Report], outputs: &[PathBuf]) -> String {
    let leader = &reports[0];
    let sent = BinaryBytes(reports.iter().map(|report| report.bytes_sent).sum());
    format!(
        "done in {:.2} s: {} has {}; {} parties sent {sent}{}",
        leader.seconds,
        leader.facts.name,
        findings(leader),
        reports.len(),
        where_the_result_went(outputs)
    )
}
