//! What the loader must know of a library before it maps it. Only 64-bit little-endian ELF is looked into.

const LOAD: u64 = 1;
const DYNAMIC: u64 = 2;
const STRING_TABLE: u64 = 5;
/// The tags of a needed library, and of the two kinds of search path.
const NAMES_A_PATH: [u64; 3] = [1, 15, 29];

pub struct Elf<'a>(&'a [u8]);

struct Segment {
    kind: u64,
    offset: u64,
    address: u64,
    size: u64,
}

impl<'a> Elf<'a> {
    pub fn of(bytes: &'a [u8]) -> Option<Self> {
        (bytes.len() >= 64 && bytes.starts_with(b"\x7fELF\x02\x01")).then_some(Self(bytes))
    }

    fn from(&self, offset: u64) -> &'a [u8] {
        usize::try_from(offset).ok().and_then(|offset| self.0.get(offset..)).unwrap_or_default()
    }

    fn segments(&self) -> impl Iterator<Item = Segment> {
        let headers = self.from(field(self.0, 0x20, 8)).chunks_exact(56).take(field(self.0, 0x38, 2) as usize);
        headers.map(|header| Segment {
            kind: field(header, 0, 4),
            offset: field(header, 8, 8),
            address: field(header, 16, 8),
            size: field(header, 32, 8),
        })
    }

    /// Whether it ends early, as while it is being copied. Mapping it would crash the process.
    pub fn is_cut_short(&self) -> bool {
        // Linkers put the section headers last.
        let sections = field(self.0, 0x28, 8).saturating_add(field(self.0, 0x3a, 2) * field(self.0, 0x3c, 2));
        let segments = self.segments().map(|segment| segment.offset.saturating_add(segment.size));
        segments.chain([sections]).any(|end| end > self.0.len() as u64)
    }

    /// Whether it looks for other libraries in relation to its own folder.
    pub fn uses_origin(&self) -> bool {
        let Some(dynamic) = self.segments().find(|segment| segment.kind == DYNAMIC) else { return false };
        let entries = self.from(dynamic.offset).chunks_exact(16).map(|entry| (field(entry, 0, 8), field(entry, 8, 8)));
        let entries = entries.take_while(|(tag, _)| *tag != 0);
        let strings = entries.clone().find(|(tag, _)| *tag == STRING_TABLE).and_then(|(_, at)| self.offset_of(at));
        let Some(strings) = strings else { return false };
        entries.filter(|(tag, _)| NAMES_A_PATH.contains(tag)).any(|(_, at)| {
            let path = self.from(strings.saturating_add(at)).split(|byte| *byte == 0).next().unwrap_or_default();
            let path = String::from_utf8_lossy(path);
            path.contains("$ORIGIN") || path.contains("${ORIGIN}")
        })
    }

    fn offset_of(&self, address: u64) -> Option<u64> {
        self.segments().filter(|segment| segment.kind == LOAD).find_map(|segment| {
            let within = address.checked_sub(segment.address).filter(|within| *within < segment.size)?;
            segment.offset.checked_add(within)
        })
    }
}

fn field(bytes: &[u8], at: usize, size: usize) -> u64 {
    bytes.iter().skip(at).take(size).rev().fold(0, |sum, byte| sum << 8 | u64::from(*byte))
}
