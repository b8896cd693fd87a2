//! The public side of the OPRF: the rows of P, the targets H, the code, and the final hash.

use crate::crypto::backend::Aes;
use crate::crypto::hash::{Label, Scope, number};
use crate::crypto::prf::{Digest, TILE, add_encryptions, public_cipher};
use crate::crypto::{Block, xor};
use crate::primitives::buckets::Buckets;
use crate::primitives::table::{Table, TableShape};
use crate::primitives::vole::{Expander, Share, VoleShape};

pub struct Function {
    pub table: Table,
    pub vole: VoleShape,
    run: Scope,
    target: [Aes; 1],
}

impl Function {
    pub fn new(run: &Scope, shape: TableShape) -> Self {
        Self {
            table: Table::new(&run.within(Label::QueryTable, &[]), shape),
            vole: VoleShape::for_table(&shape),
            run: *run,
            target: [public_cipher(run, Label::TargetKey, 0)],
        }
    }

    /// What every hash between the leader and one assistant is bound to.
    pub fn scope_of(&self, assistant: usize) -> Scope {
        self.run.within(Label::Assistant, &number(assistant))
    }

    pub fn expander(&self) -> Expander {
        Expander::new(&self.run, self.vole)
    }

    /// H(y) for each item.
    pub fn targets(&self, items: &[Digest]) -> Vec<u128> {
        let (mut targets, mask) = (vec![0; items.len()], self.table.shape.cell_mask());
        add_encryptions(&self.target, items, &mut targets);
        targets.iter_mut().for_each(|target| *target &= mask);
        targets
    }

    /// XORs Hash(y, z) into each placed item's value, where z is decoded from the code of a `share`
    /// and its `correction`.
    pub fn add_values(
        &self,
        share: &Share,
        correction: &impl Correction,
        expander: &mut Expander,
        placed: &Buckets,
        values: &mut [Block],
    ) {
        // With fixed-key AES in its place, one guess at z could be tried against all keys at once.
        let hasher = share.scope().hasher(Label::VoleValue);
        let finish = |items: &[Digest], decoded: &mut [u128], values: &mut [Block]| {
            correction.of_decoded(items, decoded);
            let (mut messages, mut hashes) = ([[[0; 16]; 2]; TILE], [[0; 32]; TILE]);
            for (message, (item, z)) in messages.iter_mut().zip(items.iter().zip(decoded)) {
                *message = [*item, z.to_le_bytes()];
            }
            hasher.hash_each(
                messages.iter().map(|message| message.as_flattened()),
                &mut hashes[..items.len()],
            );
            for (value, hash) in values.iter_mut().zip(&hashes) {
                xor(value, &hash[..16]);
            }
        };
        for instance in 0..self.vole.instances {
            expander.load(instance, |tree, leaves| share.leaves(tree, leaves));
            let cells_of = |block| {
                let mut cells = expander.cells(block);
                correction.of_cells(block, &mut cells);
                cells
            };
            self.table.decode(
                placed,
                self.vole.blocks_of(instance),
                cells_of,
                values,
                finish,
            );
        }
    }
}

/// What an assistant adds before and after decoding. The leader, `()`, adds nothing.
pub trait Correction: Sync {
    fn of_cells(&self, _block: usize, _cells: &mut [u128]) {}
    fn of_decoded(&self, _items: &[Digest], _decoded: &mut [u128]) {}
}

impl Correction for () {}
