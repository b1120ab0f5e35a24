//! The text that git holds in place of a file in Git LFS.

use std::fmt;
use std::ops::Range;

use super::LfsError;
use crate::store::Result;

/// The version that is written comes first. Early releases of git-lfs wrote the others.
const VERSIONS: [&str; 3] = [
    "https://git-lfs.github.com/spec/v1",
    "https://hawser.github.com/spec/v1",
    "http://git-media.io/v/2",
];

/// The SHA-256 hash of an object's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LfsOid(pub(super) [u8; 32]);

impl LfsOid {
    /// Reads 64 hexadecimal digits in lower case.
    pub fn parse(text: &str) -> Option<Self> {
        let mut hash = [0; 32];
        hex::decode_to_slice(text, &mut hash).ok()?;
        (!text.bytes().any(|digit| digit.is_ascii_uppercase())).then_some(Self(hash))
    }
}

impl fmt::Display for LfsOid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// Names one object. It is displayed as git-lfs writes it, less any extensions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pointer {
    pub oid: LfsOid,
    pub size: u64,
    /// Whether a program has transformed the file, so that the object is not the file's bytes.
    pub(super) has_extensions: bool,
}

impl Pointer {
    /// A blob with any other number of bytes is no pointer.
    pub(in crate::store) const SIZES: Range<u64> = 100..1024;

    pub fn new(oid: LfsOid, size: u64) -> Self {
        Self { oid, size, has_extensions: false }
    }

    /// Reads a pointer. Like git-lfs, it allows blank lines and Windows line ends.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        if !Self::SIZES.contains(&(bytes.len() as u64))
            || !bytes.trim_ascii().starts_with(b"version ")
        {
            return None;
        }
        let text = str::from_utf8(bytes.trim_ascii()).ok()?;
        let lines = text.lines().filter(|line| !line.is_empty());
        let (extensions, lines): (Vec<_>, Vec<_>) =
            lines.partition(|line| line.starts_with("ext-"));

        let [version, oid, size] = lines[..] else { return None };
        if !VERSIONS.contains(&version.strip_prefix("version ")?) {
            return None;
        }
        Some(Self {
            oid: LfsOid::parse(oid.strip_prefix("oid sha256:")?)?,
            size: size.strip_prefix("size ")?.parse().ok()?,
            has_extensions: !extensions.is_empty(),
        })
    }

    /// Fails unless the object is the file's own bytes.
    pub fn of_plain_file(self) -> Result<Self> {
        if self.has_extensions { Err(LfsError::Extension(self.oid).into()) } else { Ok(self) }
    }

    /// What git holds for the file. An empty file stands for itself.
    pub(super) fn to_blob(self) -> Vec<u8> {
        if self.size == 0 { Vec::new() } else { self.to_string().into_bytes() }
    }
}

impl fmt::Display for Pointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "version {}\noid sha256:{}\nsize {}", VERSIONS[0], self.oid, self.size)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::property_config;

    #[test]
    fn only_a_whole_pointer_is_one() {
        let pointer = Pointer::new(LfsOid([0xab; 32]), 12);
        let text = pointer.to_string();
        for spelling in [
            text.replace('\n', "\r\n"),
            text.trim_end().to_owned(),
            format!("\n{text}\n"),
            text.replace("git-lfs", "hawser"),
        ] {
            assert_eq!(Pointer::parse(spelling.as_bytes()), Some(pointer), "{spelling}");
        }

        for other in [
            format!("A pointer:\n{text}"),
            format!("{text}More\n"),
            format!("{text}{}", "\n".repeat(1000)),
            text.replace("v1", "v2"),
            text.replace("ab", "AB"),
            text.replace("abab\n", "\n"),
            text.replace("12", "-12"),
            text.replace("12", &"9".repeat(30)),
        ] {
            assert_eq!(Pointer::parse(other.as_bytes()), None, "{other}");
        }

        let extended = text.replace("oid ", &format!("ext-0-gz sha256:{}\noid ", pointer.oid));
        assert!(Pointer::parse(extended.as_bytes()).unwrap().has_extensions);
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn a_pointer_reads_back_and_damage_to_it_never_panics(
            hash in any::<[u8; 32]>(),
            size in any::<u64>(),
            (position, byte) in any::<(usize, u8)>(),
        ) {
            let pointer = Pointer::new(LfsOid(hash), size);
            let mut bytes = pointer.to_string().into_bytes();
            prop_assert_eq!(Pointer::parse(&bytes), Some(pointer));

            let position = position % bytes.len();
            bytes[position] = byte;
            if let Some(damaged) = Pointer::parse(&bytes) {
                prop_assert!(damaged.oid == pointer.oid || damaged.size == size);
            }
        }
    }
}
