//! The `working-tree-encoding` attribute: git stores UTF-8, and the disk has another encoding.

const BOM: char = '\u{feff}';

/// One of the encodings that git gets from iconv.
#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Unicode {
        unit_bytes: usize,
        is_big_endian: bool,
        has_bom: bool,
    },
    /// Browsers, and so `encoding_rs`, take this name to mean windows-1252.
    Latin1,
    Legacy(&'static encoding_rs::Encoding),
}

impl Encoding {
    pub fn is_utf8(name: &str) -> bool {
        name.eq_ignore_ascii_case("UTF-8") || name.eq_ignore_ascii_case("UTF8")
    }

    pub fn named(name: &str) -> Option<Self> {
        let plain = name.to_ascii_uppercase().replace(['-', '_'], "");
        for (prefix, unit_bytes) in [("UTF16", 2), ("UTF32", 4)] {
            if let Some(order @ ("" | "LE" | "BE" | "LEBOM" | "BEBOM")) = plain.strip_prefix(prefix)
            {
                let is_big_endian = order.starts_with("BE");
                let has_bom = order.is_empty() || order.ends_with("BOM");
                return Some(Self::Unicode { unit_bytes, is_big_endian, has_bom });
            }
        }

        let label = match plain.as_str() {
            "ISO88591" | "LATIN1" | "L1" => return Some(Self::Latin1),
            "CP932" => "Shift_JIS",
            "CP936" => "GBK",
            "CP949" => "EUC-KR",
            _ => name,
        };
        let found = encoding_rs::Encoding::for_label(label.as_bytes())?;
        (found.output_encoding() == found).then_some(Self::Legacy(found))
    }

    /// `None` if the bytes are not valid in this encoding. That includes a byte order mark that
    /// the encoding's name forbids, and the lack of one that it needs.
    pub fn decode(self, bytes: &[u8]) -> Option<String> {
        match self {
            Self::Unicode { unit_bytes, is_big_endian, has_bom } => {
                let has_big_bom = bytes.starts_with(&to_units("\u{feff}", unit_bytes, true));
                let has_little_bom = bytes.starts_with(&to_units("\u{feff}", unit_bytes, false));
                match (has_bom, has_big_bom || has_little_bom) {
                    (true, true) => from_units(&bytes[unit_bytes..], unit_bytes, has_big_bom),
                    (false, false) => from_units(bytes, unit_bytes, is_big_endian),
                    _ => None,
                }
            }
            Self::Latin1 => Some(bytes.iter().copied().map(char::from).collect()),
            Self::Legacy(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(bytes).map(Into::into)
            }
        }
    }

    /// `None` if `utf8` is not UTF-8, or has a character that this encoding lacks.
    pub fn encode(self, utf8: &[u8]) -> Option<Vec<u8>> {
        let text = str::from_utf8(utf8).ok()?;
        match self {
            Self::Unicode { unit_bytes, is_big_endian, has_bom: true } => {
                Some(to_units(&format!("{BOM}{text}"), unit_bytes, is_big_endian))
            }
            Self::Unicode { unit_bytes, is_big_endian, has_bom: false } => {
                Some(to_units(text, unit_bytes, is_big_endian))
            }
            Self::Latin1 => text.chars().map(|c| u8::try_from(c).ok()).collect(),
            Self::Legacy(encoding) => {
                let (bytes, _, has_gaps) = encoding.encode(text);
                (!has_gaps).then(|| bytes.into_owned())
            }
        }
    }
}

fn to_units(text: &str, unit_bytes: usize, is_big_endian: bool) -> Vec<u8> {
    let mut bytes: Vec<u8> = match unit_bytes {
        2 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
    };
    if is_big_endian {
        bytes.chunks_mut(unit_bytes).for_each(<[u8]>::reverse);
    }
    bytes
}

fn from_units(bytes: &[u8], unit_bytes: usize, is_big_endian: bool) -> Option<String> {
    if !bytes.len().is_multiple_of(unit_bytes) {
        return None;
    }

    let append = |number: u32, byte: &u8| (number << 8) | u32::from(*byte);
    let units = bytes.chunks(unit_bytes).map(|unit| {
        if is_big_endian { unit.iter().fold(0, append) } else { unit.iter().rfold(0, append) }
    });
    match unit_bytes {
        2 => char::decode_utf16(units.map(|unit| unit as u16)).map(Result::ok).collect(),
        _ => units.map(char::from_u32).collect(),
    }
}
