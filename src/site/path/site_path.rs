//! Paths inside a site, checked when they are made.

use std::borrow::Borrow;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

const MAX_DEPTH: usize = 64;
const MAX_NAME_BYTES: usize = 255;
const MAX_PATH_BYTES: usize = 2048;
/// How much of an invalid path an error message repeats.
const MAX_QUOTED_CHARS: usize = 200;

/// The path of a file or folder from the site's top folder, such as `content/a.md`.
///
/// Every path from outside, whether it comes from a form, FTP, git or the disk, is checked by being
/// made into one of these. It is relative, has `/` between its names, and has no empty name, `.`,
/// `..`, backslash or control character. No name in it opens `.git` on any common file system. So
/// its text cannot lead out of the site's folder or into the repository.
///
/// There need not be a file at the path. The text is stored exactly as git has it, with no Unicode
/// normalisation. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct SitePath(Arc<str>);

/// The entries of a site's top folder that Pleach reads and commits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    Settings,
    Content,
    Layouts,
    Hooks,
}

impl Area {
    pub const ALL: [Self; 4] = [Self::Settings, Self::Content, Self::Layouts, Self::Hooks];

    fn name(self) -> &'static str {
        match self {
            Self::Settings => "site.toml",
            Self::Content => "content",
            Self::Layouts => "layouts",
            Self::Hooks => "hooks",
        }
    }

    pub fn path(self) -> SitePath {
        SitePath(self.name().into())
    }
}

/// Why some text is not a [`SitePath`].
#[derive(Debug, thiserror::Error)]
#[error("{path:?} cannot be a path in a site: {reason}")]
pub struct InvalidPath {
    path: String,
    reason: &'static str,
}

impl SitePath {
    /// Checks `path`. Nothing is cleaned up: `a//b` and `a/` are refused.
    pub fn new(path: &str) -> Result<Self, InvalidPath> {
        if let Some(reason) = fault_in_path(path) {
            let path = path.chars().take(MAX_QUOTED_CHARS).collect();
            return Err(InvalidPath { path, reason });
        }
        Ok(Self(path.into()))
    }

    /// Checks a path from git or the disk, which may not be UTF-8.
    pub fn from_bytes(path: &[u8]) -> Result<Self, InvalidPath> {
        let text = str::from_utf8(path).map_err(|_| InvalidPath {
            path: String::from_utf8_lossy(path).into_owned(),
            reason: "its name is not UTF-8",
        })?;
        Self::new(text)
    }

    /// Reads a folder that someone typed as one below `top`. If `top` is `content`, then `a/b`,
    /// `/a/b/` and `content/a/b` all give `content/a/b`.
    pub fn folder_in(top: &str, typed: &str) -> Result<Self, InvalidPath> {
        let typed = typed.trim();
        let below = typed.strip_prefix(&format!("{top}/")).unwrap_or(typed).trim_matches('/');
        Self::new(format!("{top}/{below}").trim_end_matches('/'))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Appends one or more names, and checks the result.
    pub fn join(&self, below: &str) -> Result<Self, InvalidPath> {
        Self::new(&format!("{self}/{below}"))
    }

    /// Returns `None` for an entry of the site's top folder.
    pub fn parent(&self) -> Option<Self> {
        self.0.rsplit_once('/').map(|(parent, _)| Self(parent.into()))
    }

    /// The folders above this path, nearest first.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(self.parent(), Self::parent)
    }

    /// The last name, with its extension.
    pub fn name(&self) -> &str {
        self.0.rsplit('/').next().unwrap_or_default()
    }

    /// The rest of this path, if it lies below `folder`.
    pub fn below(&self, folder: &str) -> Option<&str> {
        self.0.strip_prefix(folder)?.strip_prefix('/')
    }

    /// Whether this path is `other` or lies below it.
    pub fn starts_with(&self, other: &Self) -> bool {
        self == other || self.below(other.as_str()).is_some()
    }

    /// The area that this path is, or lies in.
    pub fn area(&self) -> Option<Area> {
        Area::ALL.into_iter().find(|area| {
            let is_inside = *area != Area::Settings && self.below(area.name()).is_some();
            is_inside || self.as_str() == area.name()
        })
    }

    /// Whether Pleach commits a file at this path: `site.toml`, or any file in the other areas.
    pub fn is_site_file(&self) -> bool {
        self.area().is_some_and(|area| area == Area::Settings || self.0.contains('/'))
    }

    /// The rest of this path, if it lies below `content/`.
    pub fn in_content(&self) -> Option<&str> {
        self.below(Area::Content.name())
    }

    pub fn on_disk(&self, site_folder: &Path) -> PathBuf {
        site_folder.join(self.as_str())
    }

    /// Where a symbolic link at this path leads, unless that is outside the site.
    pub fn follow_link(&self, target: &str) -> Option<Self> {
        if target.starts_with('/') {
            return None;
        }

        let mut names: Vec<&str> = self.0.split('/').collect();
        names.pop();
        for name in target.split('/') {
            match name {
                "" | "." => {}
                ".." => _ = names.pop()?,
                name => names.push(name),
            }
        }
        Self::new(&names.join("/")).ok()
    }
}

fn fault_in_path(path: &str) -> Option<&'static str> {
    if path.len() > MAX_PATH_BYTES {
        Some("it is longer than 2,048 bytes")
    } else if path.split('/').count() > MAX_DEPTH {
        Some("it is more than 64 folders deep")
    } else {
        path.split('/').find_map(fault_in_name)
    }
}

fn fault_in_name(name: &str) -> Option<&'static str> {
    if name.is_empty() {
        Some("it has an empty part")
    } else if name == "." || name == ".." {
        Some("it has a `.` or `..` part")
    } else if name.len() > MAX_NAME_BYTES {
        Some("a name in it is longer than 255 bytes")
    } else if name.chars().any(|c| c.is_control() || c == '\\') {
        Some("it has a backslash or a control character")
    } else if opens_git_folder(name) {
        Some("it leads into a .git folder")
    } else {
        None
    }
}

/// Whether Windows or macOS would open `.git` under this name. A site may be cloned to either.
///
/// HFS+ ignores certain invisible characters. NTFS ignores trailing spaces and dots, takes what
/// follows a colon as the name of a stream, and also knows `.git` by the short name `git~1`.
fn opens_git_folder(name: &str) -> bool {
    const INVISIBLE: [RangeInclusive<char>; 4] = [
        '\u{200c}'..='\u{200f}',
        '\u{202a}'..='\u{202e}',
        '\u{206a}'..='\u{206f}',
        '\u{feff}'..='\u{feff}',
    ];
    let is_visible = |c: &char| !INVISIBLE.iter().any(|range| range.contains(c));

    let name: String = name.chars().filter(is_visible).take_while(|c| *c != ':').collect();
    let name = name.trim_end_matches([' ', '.']);
    name.eq_ignore_ascii_case(".git") || name.eq_ignore_ascii_case("git~1")
}

impl Borrow<str> for SitePath {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for SitePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refuses_paths_that_leave_the_site_or_enter_git() {
        let paths = [
            "",
            "/a",
            "a//b",
            "a/",
            "../a",
            "a/./b",
            "a\\b",
            "a\0",
            ".git/config",
            "a/.GIT/x",
            "a/.git. /x",
            "GIT~1/x",
            ".g\u{200c}it/x",
            ".git::$INDEX_ALLOCATION/x",
        ];
        for path in paths {
            assert!(SitePath::new(path).is_err(), "{path:?}");
        }
        assert!(SitePath::new("content/.gitignore").is_ok());
        assert!(SitePath::new("content/100% café #1.md").is_ok());
    }

    #[test]
    fn areas_match_whole_names() {
        let area = |path| SitePath::new(path).unwrap().area();
        assert_eq!(area("content/a.md"), Some(Area::Content));
        assert_eq!(area("site.toml"), Some(Area::Settings));
        assert_eq!(area("contents/a.md"), None);
        assert_eq!(area("site.toml/a"), None);
    }

    #[test]
    fn links_cannot_lead_outside() {
        let link = SitePath::new("content/a/link").unwrap();
        assert_eq!(link.follow_link("../b.md").unwrap().as_str(), "content/b.md");
        assert_eq!(link.follow_link("../../../b.md"), None);
        assert_eq!(link.follow_link("../../.git/config"), None);
        assert_eq!(link.follow_link("/etc/passwd"), None);
    }
}
