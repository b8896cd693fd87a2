//! What a party does with each kind of result. Outside `protocol` and `config`, only this file
//! tells the kinds apart.

use std::path::{Path, PathBuf};

use super::dataset::Dataset;
use super::record::Learned;
use super::result_files::StagedFiles;
use super::runner::Runner;
use super::sum::Sum;
use crate::config::Terms;
use crate::error::{Error, Result};
use crate::progress::Phase;
use crate::protocol::{Agreed, Answer, AnswerContent, Opening, Plan, ResultKind};
use crate::records::{Count, Destination, Sink, Totals};
use crate::store::MatchBits;
use crate::store::disk::Spool;

/// Checks that the result can be written to `path`, and that this is none of the `protected` files.
pub fn destination(plan: &Plan, path: Option<&Path>, protected: &[PathBuf]) -> Result<Destination> {
    let destination = Destination::check(path, protected).map_err(Error::output)?;
    let has_sums = matches!(
        plan.question.map(|question| question.opening),
        Some(Opening::Totals { sums, .. }) if sums.leader + sums.last > 0
    );
    let format = match plan.result_kind {
        ResultKind::Matches => destination.format().map(drop),
        ResultKind::Count => Totals::check_output(&destination, has_sums),
    };
    format.map(|()| destination).map_err(Error::output)
}

/// Puts on record that this party has been shown the result, if it is one that learns it.
pub fn note_learned(runner: &Runner) {
    if runner.plan().learns_result() {
        let terms = runner.terms();
        runner.record().learn(match runner.plan().result_kind {
            ResultKind::Matches if terms.holders => Learned::Holders,
            ResultKind::Matches => Learned::Intersection,
            ResultKind::Count if terms.sums.is_empty() => Learned::Count,
            ResultKind::Count => Learned::Sums,
        });
    }
}

/// Whether the other parties can still see what this one does.
#[derive(Clone, Copy, PartialEq)]
pub enum Links {
    Open,
    Closed,
}

/// A result that is ready to be delivered.
pub(super) struct StagedAnswer<D: Dataset> {
    answer: Answer<Spool>,
    sums: Option<Vec<Sum>>,
    content: StagedContent<D>,
}

/// The staged form of each kind of result.
enum StagedContent<D: Dataset> {
    Matches(D::Staged),
    /// `None` if the caller only takes the numbers.
    Totals(Option<StagedFiles>),
}

/// A result that is in place.
pub struct Delivered<M> {
    /// `None` below the floor.
    pub common_keys: Option<usize>,
    /// `None` below the floor, and if the terms have none.
    pub sums: Option<Vec<Sum>>,
    /// `None` after a count.
    pub matches: Option<M>,
}

/// Does all that can still be undone. Gives `None` at a party that does not learn the result.
pub(super) async fn stage<D: Dataset>(
    runner: &Runner,
    dataset: &D,
    agreed: &Agreed,
    links: Links,
) -> Result<Option<StagedAnswer<D>>> {
    let plan = runner.plan();
    if D::WRITES_RESULT && plan.learns_result() {
        runner.tracker().begin(Phase::Write, 0);
    }
    let input = dataset.input();
    let Some(answer) = input.answer(plan, agreed, runner.workers()).await? else {
        return Ok(None);
    };
    if links == Links::Closed {
        answer.check()?;
    }
    let sums = sums_of(&answer, runner.terms());
    note_totals(runner, answer.common_keys, sums.as_deref());
    let content = match &answer.content {
        AnswerContent::Matches {
            bits,
            other_holders,
        } => {
            let bits = MatchBits::new(bits.clone(), agreed.sharding.count)
                .with_holders(other_holders.clone());
            StagedContent::Matches(dataset.stage(runner, bits).await?)
        }
        AnswerContent::Totals(_) if D::WRITES_RESULT => {
            let totals = totals_of(answer.common_keys, sums.as_deref(), runner.terms());
            let write = move |sink: Sink| totals.write(sink).map(|()| None).map_err(Error::output);
            let files = StagedFiles::stage(runner, dataset.destinations(), write).await?;
            StagedContent::Totals(Some(files))
        }
        AnswerContent::Totals(_) => StagedContent::Totals(None),
    };
    Ok(Some(StagedAnswer {
        answer,
        sums,
        content,
    }))
}

/// Puts the result in place, once the links have closed.
pub(super) async fn deliver<D: Dataset>(
    runner: &Runner,
    dataset: &D,
    staged: StagedAnswer<D>,
) -> Result<Delivered<D::Matches>> {
    staged.answer.check()?;
    let common_keys = staged.answer.common_keys;
    let matches = match staged.content {
        StagedContent::Matches(matches) => {
            let common_keys = common_keys.expect("only a count has a floor");
            Some(dataset.deliver(runner, matches, common_keys).await?)
        }
        StagedContent::Totals(Some(files)) => files.commit(runner).await.map(|()| None)?,
        StagedContent::Totals(None) => None,
    };
    if D::WRITES_RESULT && common_keys == Some(0) {
        warn_of_no_match(runner.terms(), dataset.preview_command());
    }
    Ok(Delivered {
        common_keys,
        sums: staged.sums,
        matches,
    })
}

/// The sums in the order of the terms, if the answer has any.
fn sums_of(answer: &Answer<Spool>, terms: &Terms) -> Option<Vec<Sum>> {
    let totals = match &answer.content {
        AnswerContent::Totals(totals) if !totals.is_empty() => totals,
        _ => return None,
    };
    let sum = |(name, units)| Sum {
        name,
        units,
        decimals: terms.sum_decimals(),
    };
    Some(terms.name_sums(totals).into_iter().map(sum).collect())
}

fn note_totals(runner: &Runner, common_keys: Option<usize>, sums: Option<&[Sum]>) {
    let spelt = |sum: &Sum| (sum.name.clone(), sum.to_string());
    runner.record().note(|facts| {
        facts.intersection = common_keys;
        facts.sums = sums.map(|sums| sums.iter().map(spelt).collect());
        facts.below_min_count = common_keys.is_none();
        // Until the answer was looked at, the record had to assume that it held the totals.
        if facts.below_min_count {
            facts.learned = Learned::BelowMinCount;
        }
    });
}

fn totals_of(common_keys: Option<usize>, sums: Option<&[Sum]>, terms: &Terms) -> Totals {
    let names = terms.sums.iter().map(ToString::to_string).enumerate();
    let with_amount = |(index, name): (usize, String)| (name, sums.map(|sums| sums[index].units));
    Totals {
        count: match common_keys {
            Some(count) => Count::Exactly(count as u64),
            None => Count::Below(terms.min_count.expect("only a floor withholds a count")),
        },
        sums: names.map(with_amount).collect(),
        decimals: terms.sum_decimals(),
    }
}

fn warn_of_no_match(terms: &Terms, preview_command: Option<&str>) {
    let finding = match terms.at_least {
        Some(least) => format!("none of this party's keys is held by at least {least} parties"),
        None => "no key is common to all parties".to_owned(),
    };
    let way = match preview_command {
        Some(command) => format!("This party's are shown by `{command}`"),
        None => "A check of the same input with --show 5 prints them".to_owned(),
    };
    tracing::warn!(
        "{finding}. If that is a surprise, have each party look at its first keys, and compare the \
         columns, their order, and how values are written; a rule such as email, casefold or number \
         evens out differences. {way}"
    );
}
