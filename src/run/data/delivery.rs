//! Where a party's rows go, and what its caller gets back.

use super::given::{Found, ResultForm};
use crate::protocol::Audience;
use crate::records::{Destination, ResultRequest, Warning};
use crate::run::report::Report;
use crate::run::runner::Runner;

/// Which of its rows a party wants, and where.
#[derive(Clone, Copy, Default)]
pub struct Delivery<'a> {
    pub request: ResultRequest,
    pub destinations: &'a [Destination],
    /// `None` if the caller wants no rows back.
    pub result_form: Option<ResultForm>,
}

/// What the caller gets of a complete run.
pub struct Finished {
    pub report: Report,
    pub found: Option<Found>,
}

/// For a result that has several rows for some key.
pub fn warn_of_repeated_keys(runner: &Runner) {
    // Under a threshold the parties' results differ anyway.
    if runner.plan().audience == Audience::All && runner.terms().at_least.is_none() {
        runner.warn_of_result(Warning::new(
            "repeated_keys",
            "some common keys have several rows here, so this result does not line up row by row with \
             the other parties'; --match-id gives a column to join results by, and if the ring has \
             only one key, --duplicates first keeps one row for each",
        ));
    }
}
