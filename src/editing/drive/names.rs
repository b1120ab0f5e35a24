//! Tells from a name whether a client means a file to stay, or uses it while replacing another.

use crate::site::{SitePath, named_like_copies, without_upload_ending};

/// Endings that only transfer programs use.
const TEMPORARY_ENDINGS: [&str; 9] = [
    "___jb_tmp___",
    "___jb_old___",
    "._COPYING_",
    ".crdownload",
    ".deploytmp",
    ".ffs_tmp",
    ".inprogress",
    ".uploading",
    ".writing",
];
/// Endings that a real name can have too. They count only after another extension: `a.md.new`.
const AMBIGUOUS_ENDINGS: [&str; 4] = [".new", ".partial", ".temp", ".upload"];
/// lftp's `.in.NAME`.
const TEMPORARY_PREFIX: &str = ".in.";
/// Cyberduck adds a hyphen and a UUID, whose groups have these lengths.
const UUID_GROUPS: [usize; 5] = [8, 4, 4, 4, 12];

/// If `path` has a temporary name, the path that the client will rename it to.
pub(super) fn final_path(path: &SitePath) -> Option<SitePath> {
    path.parent()?.join(final_name(path.name())?).ok()
}

fn final_name(name: &str) -> Option<&str> {
    let has_extension = |rest: &&str| rest.rfind('.').is_some_and(|dot| dot > 0);
    let ambiguous = AMBIGUOUS_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending));

    without_upload_ending(name)
        .or_else(|| TEMPORARY_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)))
        .or_else(|| name.strip_prefix(TEMPORARY_PREFIX))
        .or_else(|| ambiguous.or_else(|| without_uuid(name)).filter(has_extension))
}

fn without_uuid(name: &str) -> Option<&str> {
    UUID_GROUPS.iter().rev().try_fold(name, |rest, length| {
        let (rest, group) = rest.rsplit_once('-')?;
        let is_hex = group.bytes().all(|byte| byte.is_ascii_hexdigit());
        (is_hex && group.len() == *length).then_some(rest)
    })
}

/// Whether this rename gives a file the name of a backup, as a client does to make room.
pub(super) fn is_backup_name(from: &SitePath, to: &SitePath) -> bool {
    from.parent() == to.parent() && !named_like_copies(&[to.name()], &[from.name()]).is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::path;

    #[test]
    fn temporary_names_lead_to_the_real_one() {
        let uuid = "a.md-123e4567-e89b-42d3-a456-426614174000";
        let names = "a.md.994a7ac5.partial a.md.hibavok3.partial a.md.partial a.md.filepart \
                     a.md.PART a.md.tmp a.md~ .in.a.md a.md.new a.md___jb_tmp___ a.md.deploytmp";
        for name in names.split(' ').chain([uuid]) {
            assert_eq!(final_name(name), Some("a.md"), "{name}");
        }
    }

    #[test]
    fn real_names_are_not_temporary() {
        let uuid = "photo-123e4567-e89b-42d3-a456-426614174000";
        for name in ["a.md", "whats.new", "head.partial", ".git-ftp.log", "a.new.md", uuid] {
            assert_eq!(final_name(name), None, "{name}");
        }
    }

    #[test]
    fn a_backup_is_beside_its_file_and_named_after_it() {
        let is_backup = |to: &str| is_backup_name(&path("content/a.md"), &path(to));
        assert!(
            ["content/a.md.old", "content/a.bak", "content/a_old.md"].into_iter().all(is_backup)
        );
        assert!(
            !["content/b.md", "content/a.html", "content/b/a.md.old"].into_iter().any(is_backup)
        );
    }
}
