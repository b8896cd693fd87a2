//! Byte scans, sixteen bytes at a time.
//!
//! Cells are short, so the set-up of a `memchr` call would cost more than the scan.

use std::ops::RangeInclusive;

use wide::u8x16;

const LANES: usize = 16;
const WINDOW: usize = 64;

/// Sixteen bytes. Its tests give masks, which combine with `|`, `&` and `!`.
#[derive(Clone, Copy)]
pub struct Lanes(u8x16);

impl Lanes {
    #[inline(always)]
    fn new(bytes: [u8; LANES]) -> Self {
        Self(u8x16::new(bytes))
    }

    #[inline(always)]
    pub fn is(self, byte: u8) -> u8x16 {
        self.0.simd_eq(u8x16::splat(byte))
    }

    #[inline(always)]
    pub fn within(self, range: RangeInclusive<u8>) -> u8x16 {
        let offset = self.0 - u8x16::splat(*range.start());
        offset
            .min(u8x16::splat(range.end() - range.start()))
            .simd_eq(offset)
    }
}

/// Whether any byte passes the test.
#[inline(always)]
pub fn any(bytes: &[u8], test: impl Fn(Lanes) -> u8x16) -> bool {
    // Overlapping loads cover any length without a loop over single bytes.
    let found = if let Some(&last) = bytes.last_chunk() {
        let mut found = test(Lanes::new(last));
        for &chunk in bytes[..bytes.len() - 1].as_chunks().0 {
            found |= test(Lanes::new(chunk));
        }
        found
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        test(Lanes(bytemuck::cast([first, last].map(u64::from_ne_bytes))))
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        test(Lanes(bytemuck::cast(
            [first, last, first, last].map(u32::from_ne_bytes),
        )))
    } else if let Some(&last) = bytes.last() {
        let word = u32::from_ne_bytes([bytes[0], bytes[bytes.len() / 2], last, last]);
        test(Lanes(bytemuck::cast([word; 4])))
    } else {
        return false;
    };
    found.any()
}

#[inline(always)]
pub fn has_upper_case(text: &str) -> bool {
    any(text.as_bytes(), |lanes| lanes.within(b'A'..=b'Z'))
}

/// As `extend_from_slice`, but a short cell is two overlapping copies of a fixed size.
#[inline(always)]
pub fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    #[inline(always)]
    fn in_two<const HALF: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
        let last_start = out.len() + bytes.len() - HALF;
        out.extend_from_slice(&bytes[..HALF]);
        out.truncate(last_start);
        out.extend_from_slice(&bytes[bytes.len() - HALF..][..HALF]);
    }
    match bytes.len() {
        33..=64 => in_two::<32>(out, bytes),
        16..=32 => in_two::<16>(out, bytes),
        8..16 => in_two::<8>(out, bytes),
        4..8 => in_two::<4>(out, bytes),
        _ => out.extend_from_slice(bytes),
    }
}

/// The position of the first byte that passes the test.
#[inline(always)]
pub fn position(bytes: &[u8], test: impl Fn(Lanes) -> u8x16) -> Option<usize> {
    let (chunks, tail) = bytes.as_chunks();
    for (index, &chunk) in chunks.iter().enumerate() {
        let found = test(Lanes::new(chunk)).to_bitmask();
        if found != 0 {
            return Some(index * LANES + found.trailing_zeros() as usize);
        }
    }
    let found = tail
        .iter()
        .position(|&byte| test(Lanes::new([byte; LANES])).any())?;
    Some(chunks.len() * LANES + found)
}

/// The positions, in order, of the line ends and of two more bytes.
pub struct Stops<'a> {
    bytes: &'a [u8],
    marks: [u8; 2],
    next_window: usize,
    /// A bit for each stop still to come in the window before `next_window`.
    pending: u64,
}

impl<'a> Stops<'a> {
    /// Neither mark may be 0xFF, which pads the last window.
    pub fn new(bytes: &'a [u8], marks: [u8; 2]) -> Self {
        Self {
            bytes,
            marks,
            next_window: 0,
            pending: 0,
        }
    }

    #[inline(always)]
    fn stops_in(window: &[u8; WINDOW], [first, second]: [u8; 2]) -> u64 {
        let mut bits = 0;
        for (index, &chunk) in window.as_chunks().0.iter().enumerate() {
            let lanes = Lanes::new(chunk);
            let stops = lanes.is(b'\n') | lanes.is(b'\r') | lanes.is(first) | lanes.is(second);
            bits |= u64::from(stops.to_bitmask()) << (index * LANES);
        }
        bits
    }

    #[cold]
    fn stops_in_tail(tail: &[u8], marks: [u8; 2]) -> u64 {
        let mut window = [0xff; WINDOW];
        window[..tail.len()].copy_from_slice(tail);
        Self::stops_in(&window, marks)
    }
}

impl Iterator for Stops<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.pending == 0 {
            let rest = self.bytes.get(self.next_window..)?;
            self.pending = match rest.first_chunk() {
                Some(window) => Self::stops_in(window, self.marks),
                None => Self::stops_in_tail(rest, self.marks),
            };
            self.next_window += WINDOW;
        }
        let stop = self.next_window - WINDOW + self.pending.trailing_zeros() as usize;
        self.pending &= self.pending - 1;
        Some(stop)
    }
}
