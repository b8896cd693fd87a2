//! The ways from the leader to the assistants that hold a key of its OPRF.

/// Two arms of positions, nearest first: one through the leader's successor, and one through its predecessor.
pub struct Routes(pub [Vec<usize>; 2]);

impl Routes {
    /// To every assistant by the shorter way round, and forwards on a tie.
    pub fn shortest(parties: usize) -> Self {
        Self([
            (1..=parties / 2).collect(),
            (parties / 2 + 1..parties).rev().collect(),
        ])
    }

    pub fn to_last(parties: usize) -> Self {
        Self([Vec::new(), vec![parties - 1]])
    }
}
