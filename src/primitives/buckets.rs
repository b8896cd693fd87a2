//! A parallel counting sort, which brings together the items that share a block.

use std::ops::Range;

use rayon::prelude::*;

use crate::crypto::Block;
use crate::crypto::backend::prefetch;
use crate::memory;

/// Items by bucket. A bucket's items fill the end of its slots, and any slots before them are spare.
pub struct Buckets {
    pub items: Vec<Block>,
    /// For each item, which of the party's keys it stands for.
    pub origins: Vec<u32>,
    bounds: Vec<Bounds>,
}

#[derive(Clone)]
pub struct Bounds {
    pub spare: Range<usize>,
    pub filled: Range<usize>,
}

/// The items to sort, and for each the bucket that it goes to.
pub struct Unsorted<'a> {
    pub items: &'a [Block],
    pub picks: &'a [u32],
    /// `None` if the items are in the order of the party's keys.
    pub origins: Option<&'a [u32]>,
}

impl Unsorted<'_> {
    pub fn into_buckets(self, buckets: usize) -> Buckets {
        self.into_padded_buckets(buckets, 0)
    }

    /// Gives each bucket `slots` slots, or more if its items need them.
    pub fn into_padded_buckets(self, buckets: usize, slots: usize) -> Buckets {
        // Each thread takes a share of the input, and its own stretch of every bucket.
        let share = self
            .items
            .len()
            .div_ceil(rayon::current_num_threads())
            .max(16 * buckets);
        let counts: Vec<Vec<usize>> = self
            .picks
            .par_chunks(share)
            .map(|picks| tally(picks, buckets))
            .collect();
        let mut end = 0;
        let bounds: Vec<Bounds> = (0..buckets)
            .map(|bucket| {
                let (start, load): (_, usize) =
                    (end, counts.iter().map(|counts| counts[bucket]).sum());
                end += load.max(slots);
                Bounds {
                    spare: start..end - load,
                    filled: end - load..end,
                }
            })
            .collect();

        let (mut items, mut origins) = (memory::zeroed(end), memory::zeroed(end));
        let mut stretches: Vec<Vec<_>> =
            counts.iter().map(|_| Vec::with_capacity(buckets)).collect();
        let mut rest = (&mut items[..], &mut origins[..]);
        for (bucket, bounds) in bounds.iter().enumerate() {
            take(&mut rest, bounds.spare.len());
            for (stretches, counts) in stretches.iter_mut().zip(&counts) {
                let (items, origins) = take(&mut rest, counts[bucket]);
                stretches.push(items.iter_mut().zip(origins));
            }
        }
        stretches
            .into_par_iter()
            .enumerate()
            .for_each(|(thread, mut stretches)| {
                for at in thread * share..self.items.len().min((thread + 1) * share) {
                    let (item, origin) = stretches[self.picks[at] as usize]
                        .next()
                        .expect("it was counted");
                    // The CPU cannot follow so many streams by itself.
                    prefetch(std::ptr::from_ref(item).wrapping_add(8));
                    prefetch(std::ptr::from_ref(origin).wrapping_add(16));
                    *item = self.items[at];
                    *origin = self.origins.map_or(at as u32, |origins| origins[at]);
                }
            });
        Buckets {
            items,
            origins,
            bounds,
        }
    }
}

type Slots<'a> = (&'a mut [Block], &'a mut [u32]);

fn take<'a>(rest: &mut Slots<'a>, count: usize) -> Slots<'a> {
    let taken = rest
        .0
        .split_off_mut(..count)
        .zip(rest.1.split_off_mut(..count));
    taken.expect("the buckets add up to the whole")
}

fn tally(picks: &[u32], buckets: usize) -> Vec<usize> {
    let mut counts = vec![0; buckets];
    for &pick in picks {
        counts[pick as usize] += 1;
    }
    counts
}

impl Buckets {
    pub fn bounds(&self, bucket: usize) -> Bounds {
        self.bounds[bucket].clone()
    }

    pub fn filled(&self, bucket: usize) -> &[Block] {
        &self.items[self.bounds(bucket).filled]
    }

    pub fn spare(&self, bucket: usize) -> &[Block] {
        &self.items[self.bounds(bucket).spare]
    }

    /// The slots that the items of some neighbouring `buckets` fill, if none has spare ones.
    pub fn slots_of(&self, buckets: Range<usize>) -> Range<usize> {
        self.bounds[buckets.start].filled.start..self.bounds[buckets.end - 1].filled.end
    }

    /// Each bucket's items and origins, for work on many buckets at once.
    pub fn par_buckets_mut(&mut self) -> impl IndexedParallelIterator<Item = Slots<'_>> {
        let mut rest = (&mut self.items[..], &mut self.origins[..]);
        let filled = |bounds: &Bounds| {
            take(&mut rest, bounds.spare.len());
            take(&mut rest, bounds.filled.len())
        };
        self.bounds
            .iter()
            .map(filled)
            .collect::<Vec<_>>()
            .into_par_iter()
    }
}

impl Bounds {
    pub fn slots(&self) -> Range<usize> {
        self.spare.start..self.filled.end
    }
}
