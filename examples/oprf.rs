//! The sequential OPRF alone: the leader's and the last's values agree just on the items that every
//! party before the last holds.
//!
//!     cargo run --example oprf

use ringpsi::{Error, Party, Terms};
use tokio::io::duplex;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let terms = Terms::new(["leader", "middle", "last"]);
    let (leader_out, middle_in) = duplex(1 << 16);
    let (middle_out, last_in) = duplex(1 << 16);
    let (last_out, leader_in) = duplex(1 << 16);

    let items = ["red", "green", "blue"];
    let (leader, _, last) = tokio::try_join!(
        Party::over_streams("leader", terms.clone(), leader_in, leader_out).oprf(items),
        Party::over_streams("middle", terms.clone(), middle_in, middle_out).oprf(["blue", "red"]),
        Party::over_streams("last", terms, last_in, last_out).oprf(items),
    )?;

    let leader = leader.values.expect("the leader gets values");
    let last = last.values.expect("the last gets values");
    for (at, item) in items.into_iter().enumerate() {
        println!(
            "{item}: {}",
            if leader[at] == last[at] {
                "same"
            } else {
                "different"
            }
        );
    }
    Ok(())
}
