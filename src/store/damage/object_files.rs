//! Checks the files that hold git's objects, and takes the damaged ones out of use.
//!
//! That comes before any rebuilding, because git does not store an object again while a file of
//! its name exists, and does not look for a second copy after it has met a bad one.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Stdio;

use flate2::bufread::ZlibDecoder;
use git2::Oid;

use super::{Depth, Inspection};
use crate::store::error::At;
use crate::store::git::Running;
use crate::store::{CommitId, Result};

const PACKS: &str = "objects/pack";
/// The files that git derives from a pack, and can do without.
const DERIVED_FROM_PACK: [&str; 2] = ["rev", "bitmap"];
/// Git's caches of all packs and of all commits, which must not name what has been taken away.
const OBJECT_CACHES: [&str; 3] =
    ["objects/pack/multi-pack-index", "objects/info/commit-graph", "objects/info/commit-graphs"];
/// A pack and its index each end with a hash of this length, and the index has the pack's first.
const HASH_BYTES: u64 = 20;
/// A quick inspection does not unpack a loose object whose file is larger than this.
const MAX_QUICK_BYTES: u64 = 16 << 20;

/// The files that were found to be damaged.
#[derive(Default)]
pub(super) struct DamagedFiles {
    pub loose: HashSet<Oid>,
    pub has_packs: bool,
}

/// The name in `.git` of the file that has this object, unless it is in a pack.
pub(super) fn loose_name(id: Oid) -> String {
    let digits = id.to_string();
    format!("objects/{}/{}", &digits[..2], &digits[2..])
}

impl Inspection<'_> {
    /// A damaged loose object gets no finding here. What it was needed for is found out next.
    pub(super) fn check_object_files(&mut self) -> Result<DamagedFiles> {
        let count = self.found.len();
        self.check_packs()?;
        let has_packs = self.found.len() > count;

        let loose = self.damaged_loose_objects()?;
        if self.is_mending() {
            for id in &loose {
                self.copies.move_aside_as(&loose_name(*id), &format!("loose/{id}"))?;
            }
        }

        if self.request.depth == Depth::Everything && !self.succeeds(&["commit-graph", "verify"])? {
            let what = ".git/objects/info/commit-graph does not match the commits".to_owned();
            self.mend(what, "removing it, as it is only a cache", |this| {
                this.drop_object_caches()
            })?;
        }
        Ok(DamagedFiles { loose, has_packs })
    }

    fn damaged_loose_objects(&self) -> Result<HashSet<Oid>> {
        let mut damaged = HashSet::new();
        for prefix in (0..=u8::MAX).map(|byte| format!("{byte:02x}")) {
            let folder = self.folder.in_git("objects").join(&prefix);
            for name in names_in(&folder)? {
                let Some(CommitId(id)) = CommitId::parse(&format!("{prefix}{name}")) else {
                    continue;
                };
                let path = folder.join(name);
                let is_whole = File::open(&path).and_then(|file| {
                    let is_skipped = self.request.depth < Depth::Everything
                        && file.metadata()?.len() > MAX_QUICK_BYTES;
                    Ok(is_skipped || is_whole_object(file)?)
                });
                match is_whole {
                    // Git may be packing it at this moment.
                    Err(error) if error.kind() == ErrorKind::NotFound => {}
                    is_whole => damaged.extend((!is_whole.at(&path)?).then_some(id)),
                }
            }
        }
        Ok(damaged)
    }

    fn check_packs(&mut self) -> Result<()> {
        let names = names_in(&self.folder.in_git(PACKS))?;
        let stems = names.iter().filter_map(|name| name.strip_suffix(".pack"));
        for stem in stems.filter(|stem| stem.starts_with("pack-")) {
            let name = format!("{PACKS}/{stem}");
            // Git names a pack before its index, so a pack alone is damage only if it is missed.
            let has_index = names.contains(&format!("{stem}.idx"));
            if (has_index && !self.is_whole_pack(&name)?)
                || (!has_index && self.misses_commits()?)
            {
                self.mend_pack(&name)?;
            }
        }
        Ok(())
    }

    fn misses_commits(&self) -> Result<bool> {
        Ok(!self.walk(&DamagedFiles::default())?.missing.is_empty())
    }

    fn is_whole_pack(&self, name: &str) -> Result<bool> {
        let [pack, index] =
            ["pack", "idx"].map(|kind| self.folder.in_git(&format!("{name}.{kind}")));
        let is_whole = match (hash_before_end(&pack, 0), hash_before_end(&index, HASH_BYTES)) {
            (Ok(own), Ok(indexed)) if own.is_none() || own != indexed => false,
            (Ok(_), Ok(_)) if self.request.depth < Depth::Everything => true,
            (Ok(_), Ok(_)) => self.succeeds(&["verify-pack", &index.to_string_lossy()])?,
            // A repack has just deleted it.
            (Err(error), _) | (_, Err(error)) if error.kind() == ErrorKind::NotFound => true,
            (Err(error), _) | (_, Err(error)) => return Err(error).at(&pack),
        };
        Ok(is_whole || !pack.exists())
    }

    fn mend_pack(&mut self, name: &str) -> Result<()> {
        let pack_name = format!("{name}.pack");
        let pack = self.folder.in_git(&pack_name);
        let scratch = tempfile::tempdir().at(&pack)?;
        let new_index = scratch.path().join("pack.idx");
        let [output, input] = [&new_index, &pack].map(|path| path.to_string_lossy().into_owned());

        if self.succeeds(&["index-pack", "-o", &output, &input])? {
            let what = format!("the index of .git/{pack_name} is missing or damaged");
            return self.mend(what, "making it again", |this| {
                this.move_pack_files_aside(name, &DERIVED_FROM_PACK)?;
                this.copies.replace(&format!("{name}.idx"), &fs::read(&new_index).at(&new_index)?)
            });
        }

        let what = format!(".git/{pack_name} is cut short or garbled");
        self.mend(what, "taking out the objects that can still be read", |this| {
            this.move_pack_files_aside(name, &["idx", "pack"])?;
            this.move_pack_files_aside(name, &DERIVED_FROM_PACK)?;
            // This gets the objects before the damage. Those after it are read through the index.
            let copy = this.copies.path_of(&pack_name);
            let mut unpack = this.repo.git(&["unpack-objects", "-q", "-r"]);
            unpack.stdin(File::open(&copy).at(&copy)?);
            let _ = Running::start("unpack-objects", &mut unpack)?.finish();
            Ok(())
        })
    }

    fn move_pack_files_aside(&self, name: &str, kinds: &[&str]) -> Result<()> {
        self.drop_object_caches()?;
        kinds.iter().try_for_each(|kind| self.copies.move_aside(&format!("{name}.{kind}")))
    }

    pub(super) fn drop_object_caches(&self) -> Result<()> {
        OBJECT_CACHES.iter().try_for_each(|name| self.copies.move_aside(name))
    }

    /// Runs a git command that checks something. A full disk is an error, and no verdict.
    pub(super) fn succeeds(&self, args: &[&str]) -> Result<bool> {
        let mut command = self.repo.git(args);
        match Running::start("to check the repository", command.stdout(Stdio::null()))?.finish() {
            Err(error) if error.is_disk_full() => Err(error),
            outcome => Ok(outcome.is_ok()),
        }
    }
}

/// The names in a folder, which git may have removed because it was empty.
fn names_in(folder: &Path) -> Result<BTreeSet<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(BTreeSet::new()),
        entries => entries.at(folder)?,
    };
    entries.map(|entry| Ok(entry.at(folder)?.file_name().to_string_lossy().into_owned())).collect()
}

/// The hash that ends `gap` bytes before the end of a file. `None` if the file is too short.
fn hash_before_end(path: &Path, gap: u64) -> io::Result<Option<[u8; HASH_BYTES as usize]>> {
    let file = File::open(path)?;
    let Some(start) = file.metadata()?.len().checked_sub(HASH_BYTES + gap) else { return Ok(None) };
    let mut hash = [0; _];
    file.read_exact_at(&mut hash, start)?;
    Ok(Some(hash))
}

/// Whether a loose object unpacks to the length that its header gives. Zlib's own checksum covers
/// the bytes.
fn is_whole_object(file: impl Read) -> io::Result<bool> {
    let mut object = BufReader::new(ZlibDecoder::new(BufReader::new(file)));
    let mut unpack = || {
        let mut header = Vec::new();
        (&mut object).take(64).read_until(0, &mut header)?;
        let length = io::copy(&mut object, &mut io::sink())?;
        Ok(header.ends_with(format!(" {length}\0").as_bytes()))
    };
    match unpack() {
        // Any other error is the disk's, and says nothing about what the file holds.
        Err::<_, io::Error>(error) if error.raw_os_error().is_none() => Ok(false),
        is_whole => is_whole,
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::write::ZlibEncoder;

    use super::*;

    #[test]
    fn a_loose_object_is_whole_only_with_all_of_its_bytes_as_they_were() {
        let text: String = (0..100).map(|number| format!("line {number}\n")).collect();
        let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        write!(encoder, "blob {}\0{text}", text.len()).unwrap();
        let file = encoder.finish().unwrap();
        assert!(is_whole_object(&file[..]).unwrap());

        for length in 0..file.len() {
            assert!(!is_whole_object(&file[..length]).unwrap(), "cut to {length}");
        }
        let mut garbled = file.clone();
        garbled[file.len() / 2] ^= 0x10;
        assert!(!is_whole_object(&garbled[..]).unwrap());
    }
}
