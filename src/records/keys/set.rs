//! All of an input's keys as they are read: in memory while they fit, and then on disk.

use super::census::KeyCensus;
use super::digest::InputDigest;
use super::distinct::DistinctHashes;
use super::row_encoder::RowEncoder;
use super::row_keys::RowKeys;
use crate::protocol::ShardSource;
use crate::records::base::{DataError, Duplicates, Magnitudes, Origin, Result, Summary};
use crate::store::{Resident, Spiller, Store, Values, Workspace};
use crate::sys::memory;

/// The collector of an input's keys, values and findings during the first pass.
pub struct KeySet {
    kinds: usize,
    refuses_repeats: bool,
    /// Whether a key's values are those of all its rows, and not just of the first.
    adds_repeats: bool,
    space: Workspace,
    distinct: DistinctHashes,
    key_of_slot: Vec<u32>,
    /// Those of each distinct key.
    values: Values,
    magnitudes: Magnitudes,
    /// Set once the keys go to disk. It then holds all of them.
    spiller: Option<Spiller>,
    census: KeyCensus,
    digest: Option<InputDigest>,
    /// A row has one for each kind of key.
    slots: u64,
    expected_slots: u64,
    indices: Vec<u32>,
}

impl KeySet {
    pub fn new(
        duplicates: Duplicates,
        kinds: usize,
        value_columns: usize,
        space: &Workspace,
    ) -> Self {
        let space = &Workspace {
            // Only its slot shows the kind of a stored key.
            keeps_rows: space.keeps_rows || kinds > 1,
            ..space.clone()
        };
        let adds_repeats = duplicates != Duplicates::First;
        let digest = || InputDigest::new(value_columns > 0, adds_repeats);
        Self {
            kinds,
            refuses_repeats: duplicates == Duplicates::Error,
            adds_repeats,
            space: space.clone(),
            distinct: DistinctHashes::default(),
            key_of_slot: Vec::new(),
            values: Values::new(value_columns),
            magnitudes: Magnitudes::new(value_columns),
            spiller: space
                .progress_folder
                .is_some()
                .then(|| Spiller::new(space, value_columns)),
            census: KeyCensus::new(kinds),
            digest: space.digests_keys.then(digest),
            slots: 0,
            expected_slots: 0,
            indices: Vec::new(),
        }
    }

    /// Reserves memory for an estimated number of rows, if none has been added yet.
    pub fn expect(&mut self, rows: usize) {
        if self.slots == 0 && rows > 0 {
            let slots = rows.saturating_mul(self.kinds);
            self.expected_slots = slots as u64;
            if self.spiller.is_none() {
                let slots = slots.min(self.space.memory_bytes / self.memory(1, 1));
                self.distinct.expect(slots);
                self.values.expect(slots);
                memory::reserve_estimate(&mut self.key_of_slot, slots);
            }
        }
    }

    /// Empties a batch, whose lines are counted from `lines_before` in its `part`, into the set.
    pub fn absorb(
        &mut self,
        batch: &mut RowKeys,
        part: Option<&Origin>,
        lines_before: u64,
    ) -> Result<()> {
        batch.with_values().weigh_values(&mut self.magnitudes)?;
        self.census.add(batch, part, lines_before);
        if let Some(digest) = &mut self.digest {
            digest.update(batch);
        }
        let first_slot = self.slots;
        let keys = self.distinct.len() + batch.slots.len();
        self.slots += batch.slot_count() as u64;
        let fits = keys < Resident::NO_KEY as usize
            && self.memory(keys, self.slots as usize) <= self.space.memory_bytes;
        let slots_in_all = self.expected_slots.max(self.slots);
        if self.spiller.is_none() && fits {
            self.hold(batch)?;
        } else {
            let slot_bytes = Spiller::BYTES_PER_ROW + self.value_bytes() as u64;
            self.space
                .work_dir
                .expect(slots_in_all.saturating_mul(slot_bytes));
            let (hashes, slots, values) = batch.split();
            let slots = slots.iter().map(|&slot| first_slot + u64::from(slot));
            self.spiller()?.extend(hashes, slots, values)?;
        }
        if self.expected_slots > 0 {
            // Spilled keys take a second step, in the merge.
            let spills = self.spiller.is_some()
                || self.memory(1, 1).saturating_mul(slots_in_all as usize)
                    > self.space.memory_bytes;
            self.space.gauge.expect(slots_in_all << u32::from(spills));
        }
        self.space.gauge.advance(batch.slot_count() as u64);
        batch.clear();
        Ok(())
    }

    /// Adds counts and warnings to the summary. Fails if most keys were unreadable.
    ///
    /// On disk, a repeat that is to be refused shows only now. `refuse_repeat` gets its slot.
    pub fn finish(
        mut self,
        encoder: &RowEncoder,
        origin: &Origin,
        summary: &mut Summary,
        refuse_repeat: impl FnOnce(u64) -> DataError,
    ) -> Result<Store> {
        summary.keys_digest = self.digest.take().map(InputDigest::finish);
        self.census.require_readable(encoder, origin)?;
        let merge = |spiller: Spiller| spiller.finish(self.adds_repeats);
        let store = match self.spiller.take().map(merge).transpose()? {
            Some((_, Some(slot))) if self.refuses_repeats => return Err(refuse_repeat(slot)),
            Some((spilled, _)) => Store::Spilled(spilled),
            None => Store::Resident(self.take_resident()),
        };
        let mut distinct = vec![0; self.kinds];
        match &mut distinct[..] {
            [only] => *only = store.keys() as u64,
            several => store.visit_first_rows(|slot| several[slot as usize % self.kinds] += 1)?,
        }
        self.census.settle();
        self.census.summarize(summary, &distinct, encoder, origin);
        Ok(store)
    }

    fn value_bytes(&self) -> usize {
        Values::bytes_per_key(self.values.columns())
    }

    /// The bytes that so many keys and slots take in memory.
    fn memory(&self, keys: usize, slots: usize) -> usize {
        Resident::memory(keys, slots) + keys * self.value_bytes()
    }

    fn hold(&mut self, batch: &RowKeys) -> Result<()> {
        let first_new = self.distinct.len() as u32;
        let first_slot = self.key_of_slot.len();
        self.distinct.extend(batch.hashes(), &mut self.indices);
        self.key_of_slot
            .resize(first_slot + batch.slot_count(), Resident::NO_KEY);
        for ((&slot, &index), if_new) in batch.slots.iter().zip(&self.indices).zip(first_new..) {
            if self.refuses_repeats && index != if_new {
                return Err(batch.refuse_repeat(slot as usize));
            }
            self.key_of_slot[first_slot + slot as usize] = index;
        }
        if self.values.columns() > 0 {
            self.hold_values(batch, first_new);
        }
        Ok(())
    }

    /// Adds the values of a batch whose keys have just been held. New keys have indices from `next_new` on.
    fn hold_values(&mut self, batch: &RowKeys, mut next_new: u32) {
        self.values.resize(self.distinct.len());
        for (at, &index) in self.indices.iter().enumerate() {
            let is_new = index == next_new;
            if is_new || self.adds_repeats {
                self.values.add(index as usize, batch.values().of_key(at));
            }
            next_new += u32::from(is_new);
        }
    }

    fn take_resident(&mut self) -> Resident {
        let mut key_of_slot = std::mem::take(&mut self.key_of_slot);
        key_of_slot.shrink_to_fit();
        let none = Values::new(self.values.columns());
        let values = std::mem::replace(&mut self.values, none);
        Resident::new(self.distinct.take_hashes(), key_of_slot, self.space.salt).with_values(values)
    }

    fn spiller(&mut self) -> Result<&mut Spiller> {
        let spiller = match self.spiller.take() {
            Some(spiller) => spiller,
            None => Spiller::taking_over(self.take_resident(), &self.space)?,
        };
        Ok(self.spiller.insert(spiller))
    }
}
