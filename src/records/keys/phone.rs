//! The `phone` rule. The numbering plans are loaded on first use.

use rlibphonenumber::{NumberLengthType, PHONE_NUMBER_UTIL, PhoneNumberFormat, Region};

use super::Rejection;
use super::findings::is_scientific;
use crate::records::error::quoted;
use crate::records::{Error, Result};

pub(super) struct PhoneReader {
    region: Option<Region>,
}

impl PhoneReader {
    pub fn new(region: Option<&str>) -> Result<Self> {
        Ok(Self {
            region: region.map(parse_region).transpose()?,
        })
    }

    pub fn normalize(&self, value: &str, out: &mut Vec<u8>) -> Result<(), Rejection> {
        // What a spreadsheet leaves of a number, such as 4.47912345E+11, is not another number.
        if is_scientific(value) {
            return Err(Rejection::Unreadable);
        }
        let number = PHONE_NUMBER_UTIL
            .parse(value, self.region)
            .map_err(|_| Rejection::Unreadable)?;
        // Only the length is checked: whether a range is assigned varies with the metadata's age.
        if PHONE_NUMBER_UTIL.is_possible_number_with_reason(&number)
            != Ok(NumberLengthType::IsPossible)
        {
            return Err(Rejection::Unreadable);
        }
        out.extend_from_slice(number.format_as(PhoneNumberFormat::E164).as_bytes());
        Ok(())
    }
}

fn parse_region(code: &str) -> Result<Region> {
    // Any two letters parse, so the numbering plans have to vouch for them.
    let has_plan = |&region: &Region| {
        PHONE_NUMBER_UTIL
            .get_country_code_for_region(region)
            .is_some()
    };
    code.to_ascii_uppercase()
        .parse()
        .ok()
        .filter(has_plan)
        .ok_or_else(|| {
            Error::new(
                format!("--phone-region {} is not a known region", quoted(code)),
                "Give a two-letter ISO 3166 code, such as US, GB or DE",
            )
        })
}
