//! From `--column` to positions in a row.

use crate::records::base::unicode::{fold_case, trim};
use crate::records::base::wording::{counted, quoted, quoted_data, quoted_list};
use crate::records::base::{DataError, Result};
use crate::text::excerpt;

/// The position from 0 that `wanted` stands for, if it is a number from 1.
pub fn column_number(wanted: &str) -> Option<usize> {
    wanted.trim().parse::<usize>().ok()?.checked_sub(1)
}

/// The wanted columns that can only be names.
pub fn names_among(wanted: &[String]) -> impl Iterator<Item = &String> {
    wanted
        .iter()
        .filter(|column| column_number(column).is_none())
}

/// Whether a row holds every column that is wanted by name.
pub fn has_names(row: &[String], wanted: &[String]) -> bool {
    names_among(wanted).all(|name| !positions_of(name, row).is_empty())
}

/// The positions of the `wanted` columns. With none wanted, the table must have one column.
pub fn resolve(wanted: &[String], header: &[String]) -> Result<Vec<usize>> {
    if wanted.is_empty() && header.len() != 1 {
        return Err(DataError::new(
            format!(
                "the table has {}: {}",
                counted(header.len() as u64, "column"),
                excerpt(quoted_list(header))
            ),
            "Choose the key with --column, by name or by number from 1",
        ));
    }
    if wanted.is_empty() {
        return Ok(vec![0]);
    }
    wanted
        .iter()
        .map(|column| resolve_one(column, header))
        .collect()
}

fn resolve_one(wanted: &str, header: &[String]) -> Result<usize> {
    // A number in range is a position, so that every column can be reached whatever its name.
    if let Some(position) = column_number(wanted).filter(|&position| position < header.len()) {
        return Ok(position);
    }
    match positions_of(wanted, header)[..] {
        [position] => Ok(position),
        [] => Err(missing(wanted, header).wanting_column(wanted)),
        [first, second, ..] => Err(DataError::new(
            format!(
                "columns {} and {} are both named {}",
                first + 1,
                second + 1,
                quoted(wanted)
            ),
            "Give --column the number of the one you mean",
        )
        .wanting_column(wanted)),
    }
}

/// The columns with exactly this name, or else with this name in any case and spacing.
pub fn positions_of(name: &str, header: &[String]) -> Vec<usize> {
    let matching = |is_same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..header.len())
            .filter(|&position| is_same(&header[position]))
            .collect()
    };
    let exact = matching(&|cell| cell == name);
    if exact.is_empty() {
        let folded = fold_case(trim(name));
        matching(&|cell| fold_case(trim(cell)) == folded)
    } else {
        exact
    }
}

fn missing(wanted: &str, header: &[String]) -> DataError {
    let likeness =
        |name: &String| strsim::jaro_winkler(&name.to_lowercase(), &wanted.to_lowercase());
    let nearest = header
        .iter()
        .map(|name| (likeness(name), name))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let fix = match nearest {
        Some((likeness, name)) if likeness > 0.8 => {
            format!("Give --column one of them, perhaps {}", quoted_data(name))
        }
        _ => "Give --column one of them, or a number from 1".into(),
    };
    DataError::new(
        format!(
            "there is no column {}; the columns are {}",
            quoted(wanted),
            excerpt(quoted_list(header))
        ),
        fix,
    )
}
