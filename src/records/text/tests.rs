use proptest::prelude::*;

use super::parser::{Dialect, Parser};
use crate::records::tests::seeded;

fn commas(comment: Option<&str>) -> Dialect {
    Dialect {
        delimiter: Some(b','),
        comment: comment.map(Into::into),
    }
}

/// The rows and the number of lines, or nothing if the text is malformed.
fn parse(text: &str, dialect: &Dialect) -> Option<(Vec<Vec<String>>, u64)> {
    let (mut parser, mut fields, mut rows) = (Parser::new(text, dialect), Vec::new(), Vec::new());
    while parser.next_row(&mut fields).ok()?.is_some() {
        rows.push(
            fields
                .iter()
                .map(|field| field.text().into_owned())
                .collect(),
        );
    }
    Some((rows, parser.lines()))
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn reads_what_the_csv_crate_writes(
        mut rows in prop::collection::vec(prop::collection::vec("[aé,\" \r\n]{0,5}", 3), 0..6),
        style in prop::sample::select(&[csv::QuoteStyle::Always, csv::QuoteStyle::Necessary][..]),
    ) {
        let mut writer = csv::WriterBuilder::new().quote_style(style).from_writer(Vec::new());
        rows.iter().for_each(|row| writer.write_record(row).unwrap());
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        rows.retain(|row| !row.concat().trim().is_empty());
        prop_assert_eq!(parse(&text, &commas(None)).unwrap().0, rows);
    }

    #[test]
    fn a_cut_between_blocks_changes_nothing(text in "(a|,|\"|\"\"|,\"| |#|\r|\n|\r\n){0,16}", comment: bool) {
        let dialect = commas(comment.then_some("#"));
        for length in 0..=text.len() {
            let Some(cut) = dialect.complete_rows(&text.as_bytes()[..length]) else { continue };
            let joined = parse(&text[..cut], &dialect).zip(parse(&text[cut..], &dialect))
                .map(|(first, second)| ([first.0, second.0].concat(), first.1 + second.1));
            prop_assert_eq!(joined, parse(&text, &dialect));
        }
    }
}
