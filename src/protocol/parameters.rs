//! Everything that the announced sizes determine: shapes and lengths, and so traffic and memory.

use serde::{Deserialize, Serialize};

use super::matrix_shape::{Demand, MatrixShape};
use super::plan::Protocol;
use super::routes::Routes;
use crate::bounds::bytes_to_tell_apart;
use crate::primitives::table::{TableDemand, TableShape};
use crate::primitives::vole::VoleShape;

/// The leader announces these, because floating point goes into the shapes.
///
/// `value_bytes` is ℓ2, the length of the values that the last sends. `query` is the leader's table
/// P, whose cells have ℓ bits. `table` is the one that is summed round the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parameters {
    Soprf {
        matrix: MatrixShape,
        value_bytes: usize,
    },
    Okvs {
        query: TableShape,
        /// If there are middles.
        table: Option<TableShape>,
        value_bytes: usize,
    },
    Vole {
        query: TableShape,
        table: TableShape,
    },
}

/// The announced sizes, and what each part of a protocol must do for them.
struct Sizes<'a>(&'a [usize]);

impl Sizes<'_> {
    fn last(&self) -> usize {
        self.0.len() - 1
    }

    fn value_bytes(&self) -> usize {
        bytes_to_tell_apart(&[self.0[0], self.0[self.last()]])
    }

    fn matrix(&self) -> Demand {
        Demand::new(largest(&self.0[..self.last()]), self.0[self.last()])
    }

    /// One of the holders' keys leaks if it decodes to its own target by chance.
    fn query(&self, holders: &[usize]) -> TableDemand {
        let cell_bytes = bytes_to_tell_apart(&[largest(holders)]).max(8);
        TableDemand {
            keys: largest(&self.0[..1]),
            tables: 1,
            cell_bytes,
        }
    }

    fn okvs(&self) -> (TableDemand, Option<TableDemand>) {
        let (middles, last) = (&self.0[1..self.last()], &self.0[self.last()..]);
        let table = TableDemand {
            keys: largest(middles),
            tables: middles.len(),
            cell_bytes: bytes_to_tell_apart(last),
        };
        (self.query(last), (!middles.is_empty()).then_some(table))
    }

    fn vole(&self) -> (TableDemand, TableDemand) {
        let (leader, assistants) = self.0.split_at(1);
        let table = TableDemand {
            keys: largest(assistants),
            tables: assistants.len(),
            cell_bytes: bytes_to_tell_apart(leader),
        };
        (self.query(assistants), table)
    }
}

/// An empty set counts as one key.
fn largest(sizes: &[usize]) -> usize {
    sizes.iter().copied().fold(1, usize::max)
}

impl Parameters {
    pub fn choose(protocol: Protocol, sizes: &[usize]) -> Self {
        let (sizes, choose) = (Sizes(sizes), TableShape::choose);
        let value_bytes = sizes.value_bytes();
        match protocol {
            Protocol::Soprf => Self::Soprf {
                matrix: MatrixShape::choose(sizes.matrix()),
                value_bytes,
            },
            Protocol::Okvs => {
                let (query, table) = sizes.okvs();
                Self::Okvs {
                    query: choose(query),
                    table: table.map(choose),
                    value_bytes,
                }
            }
            Protocol::Vole => {
                let (query, table) = sizes.vole();
                Self::Vole {
                    query: choose(query),
                    table: choose(table),
                }
            }
        }
    }

    /// Whether the leader's choice is safe, and not much dearer than this party's own would be.
    pub fn suit(&self, protocol: Protocol, sizes: &[usize]) -> bool {
        let sizes = Sizes(sizes);
        match (protocol, *self) {
            (
                Protocol::Soprf,
                Self::Soprf {
                    matrix,
                    value_bytes,
                },
            ) => value_bytes == sizes.value_bytes() && matrix.is_acceptable(sizes.matrix()),
            (
                Protocol::Okvs,
                Self::Okvs {
                    query,
                    table,
                    value_bytes,
                },
            ) => {
                let (query_demand, table_demand) = sizes.okvs();
                value_bytes == sizes.value_bytes()
                    && query.is_acceptable(query_demand)
                    && table.is_some() == table_demand.is_some()
                    && table
                        .zip(table_demand)
                        .is_none_or(|(table, demand)| table.is_acceptable(demand))
            }
            (Protocol::Vole, Self::Vole { query, table }) => {
                let (query_demand, table_demand) = sizes.vole();
                query.is_acceptable(query_demand) && table.is_acceptable(table_demand)
            }
            _ => false,
        }
    }

    /// The bytes that the party at `position` would hold, beyond what its own keys take.
    pub fn memory(&self, sizes: &[usize], position: usize) -> usize {
        /// For the bookkeeping of one block, and for one dummy of the matrix.
        const PER_BLOCK: usize = 160;
        const PER_DUMMY: usize = 20;
        let held = |table: TableShape| table.bytes() + table.blocks * PER_BLOCK;
        let oprf =
            |query: TableShape, peers| held(query) + VoleShape::for_table(&query).memory(peers);
        let last = sizes.len() - 1;
        match *self {
            Self::Soprf { matrix, .. } => {
                let slots = matrix.blocks * matrix.cap(sizes[position], sizes.len());
                matrix.blocks * PER_BLOCK + slots.saturating_sub(sizes[position]) * PER_DUMMY
            }
            Self::Okvs { query, .. } if position == 0 => oprf(query, 1),
            Self::Okvs { query, table, .. } => {
                table.map_or(0, held) + if position == last { oprf(query, 1) } else { 0 }
            }
            Self::Vole { query, table } => {
                held(table) + oprf(query, if position == 0 { last } else { 1 })
            }
        }
    }

    /// The bytes that each party would send, without the hello, the OTs of `soprf`, TLS and any reveal.
    pub fn traffic(&self, sizes: &[usize]) -> Vec<u64> {
        let (parties, last) = (sizes.len(), sizes.len() - 1);
        let mut sent = vec![0; parties];
        let mut add_oprf = |routes: Routes, query: TableShape| {
            let rounds = VoleShape::for_table(&query).rounds();
            let [out, back] =
                [0, 1].map(|way| rounds.iter().map(|round| round[way]).sum::<usize>());
            for arm in routes.0 {
                for (hop, (&near, &far)) in [0].iter().chain(&arm).zip(&arm).enumerate() {
                    sent[near] += query.bytes() + (arm.len() - hop) * out;
                    sent[far] += (arm.len() - hop) * back;
                }
            }
        };
        let (from_middle, from_last) = match *self {
            Self::Soprf {
                matrix,
                value_bytes,
            } => {
                sent[0] = matrix.bytes();
                (2 * matrix.bytes(), sizes[last] * value_bytes)
            }
            Self::Okvs {
                query,
                table,
                value_bytes,
            } => {
                add_oprf(Routes::to_last(parties), query);
                (
                    table.map_or(0, |table| table.bytes()),
                    sizes[last] * value_bytes,
                )
            }
            Self::Vole { query, table } => {
                add_oprf(Routes::shortest(parties), query);
                (table.bytes(), table.bytes())
            }
        };
        sent[1..last]
            .iter_mut()
            .for_each(|sent| *sent += from_middle);
        sent[last] += from_last;
        sent.into_iter().map(|bytes| bytes as u64).collect()
    }
}
