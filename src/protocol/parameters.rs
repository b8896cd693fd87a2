//! Everything that the announced sizes determine: shapes, lengths, and so the traffic.

use serde::{Deserialize, Serialize};

use super::Protocol;
use super::soprf::{Demand, MatrixShape};
use crate::bounds::bytes_to_tell_apart;
use crate::okvs::TableShape;

/// What the leader announces, because floating point goes into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shapes {
    pub matrix: MatrixShape,
    /// Under `okvs`, if there are middles.
    pub table: Option<TableShape>,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub shapes: Shapes,
    /// ℓ2: the length of the OPRF values that the last sends.
    pub value_bytes: usize,
    /// t: the length of a table's cells, or zero if there is no table.
    pub tag_bytes: usize,
}

impl Parameters {
    pub fn choose(protocol: Protocol, sizes: &[usize]) -> Self {
        let matrix = MatrixShape::choose(matrix_demand(protocol, sizes));
        let table =
            table_demand(protocol, sizes).map(|(keys, tables)| TableShape::choose(keys, tables));
        Self::with_shapes(sizes, Shapes { matrix, table })
    }

    pub fn accept(protocol: Protocol, sizes: &[usize], shapes: Shapes) -> Option<Self> {
        let table_suits = match (shapes.table, table_demand(protocol, sizes)) {
            (Some(table), Some((keys, tables))) => table.is_acceptable(keys, tables),
            (table, demand) => table.is_none() && demand.is_none(),
        };
        let matrix_suits = shapes.matrix.is_acceptable(matrix_demand(protocol, sizes));
        (table_suits && matrix_suits).then(|| Self::with_shapes(sizes, shapes))
    }

    fn with_shapes(sizes: &[usize], shapes: Shapes) -> Self {
        let (leader, last) = (sizes[0], sizes[sizes.len() - 1]);
        let tag_bytes = shapes.table.map_or(0, |_| bytes_to_tell_apart(&[last]));
        Self {
            shapes,
            value_bytes: bytes_to_tell_apart(&[leader, last]),
            tag_bytes,
        }
    }

    /// The size of the table under `okvs`, which each assistant holds whole.
    pub fn table_bytes(&self) -> usize {
        self.shapes
            .table
            .map_or(0, |table| table.blocks * table.cells * self.tag_bytes)
    }

    /// The bytes that each party would send, without set-up, TLS and any reveal.
    pub fn traffic(protocol: Protocol, sizes: &[usize]) -> Vec<u64> {
        let chosen @ Self {
            shapes,
            value_bytes,
            ..
        } = Self::choose(protocol, sizes);
        let matrix = shapes.matrix.bytes();
        let from_middle = match shapes.table {
            Some(_) => chosen.table_bytes(),
            None => 2 * matrix,
        };
        let mut sent = vec![from_middle as u64; sizes.len()];
        sent[0] = matrix as u64;
        sent[sizes.len() - 1] = (sizes[sizes.len() - 1] * value_bytes) as u64;
        sent
    }
}

fn matrix_demand(protocol: Protocol, sizes: &[usize]) -> Demand {
    let (clearing, last) = sizes.split_at(sizes.len() - 1);
    let clearing = match protocol {
        Protocol::Soprf => clearing,
        Protocol::Okvs => &clearing[..1],
    };
    Demand::new(clearing.iter().copied().max().unwrap_or(0), last[0])
}

/// The largest middle's keys and the number of middles, if they encode tables.
fn table_demand(protocol: Protocol, sizes: &[usize]) -> Option<(usize, usize)> {
    let middles = &sizes[1..sizes.len() - 1];
    let largest = middles
        .iter()
        .max()
        .filter(|_| protocol == Protocol::Okvs)?;
    Some((*largest.max(&1), middles.len()))
}
