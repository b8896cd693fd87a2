//! The links of a party that waits for the whole ring, and the rule for when the hello starts.
//!
//! Readiness flows to the leader along both halves of the ring, and its word to start flows forward,
//! just ahead of the hello. Until then nothing is bound to a link, so any may be replaced.

use std::time::Duration;

use tokio::time::Instant;

use super::status::{Status, Update};
use super::{Link, Ring, Side};

pub struct Lobby {
    position: usize,
    parties: usize,
    opened: Instant,
    pub is_reading: bool,
    /// By [`Side`].
    seats: [Option<Seat>; 2],
}

struct Seat {
    link: Link,
    heard: Option<(Update, Instant)>,
}

impl Lobby {
    pub fn new(position: usize, parties: usize) -> Self {
        Self {
            position,
            parties,
            opened: Instant::now(),
            is_reading: true,
            seats: [None, None],
        }
    }

    pub fn set_link(&mut self, side: Side, link: Option<Link>) {
        self.seats[side as usize] = link.map(|link| Seat { link, heard: None });
    }

    pub fn hear(&mut self, side: Side, update: Update) {
        if let Some(seat) = &mut self.seats[side as usize] {
            seat.heard = Some((update, Instant::now()));
        }
    }

    /// Tells each neighbour what has changed for it.
    pub fn speak(&self) {
        let seconds = self.opened.elapsed().as_secs() as u32;
        for (side, seat) in Side::BOTH.into_iter().zip(&self.seats) {
            let (Some(seat), status) = (seat, self.status_for(side)) else {
                continue;
            };
            seat.link.status.send_if_modified(|told| {
                let is_new = told.is_none_or(|told| told.status != status);
                *told = Some(Update { status, seconds });
                is_new
            });
        }
    }

    /// The position of another party that is still reading.
    pub fn other_reader(&self) -> Option<usize> {
        Side::BOTH.into_iter().find_map(|side| self.reader_on(side))
    }

    pub fn may_start(&self) -> bool {
        let is_called = self
            .heard(Side::Predecessor)
            .is_some_and(|status| status.has_started);
        self.is_ready() && (self.position == 0 || is_called)
    }

    /// Passes on that the hello [may start](Self::may_start). Returns both links, and how long
    /// each neighbour has been waiting.
    pub fn leave(self) -> (Ring, [Duration; 2]) {
        self.speak();
        let [(predecessor, before), (successor, after)] = self.seats.map(|seat| {
            let Seat { link, heard, .. } = seat.expect("a ready party has both links");
            let (update, at) = heard.expect("a ready party has heard both neighbours");
            (
                link,
                Duration::from_secs(update.seconds.into()) + at.elapsed(),
            )
        });
        let ring = Ring {
            predecessor,
            successor,
        };
        (ring, [before, after])
    }

    fn status_for(&self, side: Side) -> Status {
        let receiver = side.of(self.position, self.parties);
        let own = self.is_reading.then_some(self.position);
        // Word of a reader stops short of that reader, so it cannot circle for ever.
        let relayed = self
            .reader_on(side.opposite())
            .filter(|reader| *reader != receiver);
        Status {
            is_ready: self.side_of_leader(self.position) == Some(side) && self.is_ready(),
            has_started: side == Side::Successor && receiver != 0 && self.may_start(),
            reader: own.or(relayed).map(|position| position as u16),
        }
    }

    fn is_ready(&self) -> bool {
        let is_content = |side: Side| {
            let neighbour = side.of(self.position, self.parties);
            let reports_here = self.side_of_leader(neighbour) == Some(side.opposite());
            self.heard(side)
                .is_some_and(|status| status.is_ready || !reports_here)
        };
        !self.is_reading && Side::BOTH.into_iter().all(is_content)
    }

    /// The shorter way to the leader from `position`.
    fn side_of_leader(&self, position: usize) -> Option<Side> {
        match position {
            0 => None,
            _ if 2 * position <= self.parties => Some(Side::Predecessor),
            _ => Some(Side::Successor),
        }
    }

    fn reader_on(&self, side: Side) -> Option<usize> {
        let reader = usize::from(self.heard(side)?.reader?);
        (reader < self.parties && reader != self.position).then_some(reader)
    }

    fn heard(&self, side: Side) -> Option<Status> {
        let (update, _) = self.seats[side as usize].as_ref()?.heard?;
        Some(update.status)
    }
}
