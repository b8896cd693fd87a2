//! `ringpsi local` as processes.
//!
//! The parent starts itself once for each file, with the same arguments and a control socket. A child
//! ends as soon as that socket does.

mod child;
mod control;
mod parent;

use super::Invocation;
use super::logging::Console;
use crate::commands::Failure;
use crate::commands::local::Ring;

pub async fn run(ring: Ring, invocation: &Invocation, console: &Console) -> Result<(), Failure> {
    let Some((position, control)) = control::from_parent()? else {
        return parent::run(&ring, invocation).await;
    };
    child::run(&ring, position, control, console).await;
    Ok(())
}
