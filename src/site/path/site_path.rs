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

/// A path from the site's top folder, such as `content/a.md`. It cannot leave the site or
/// reach into `.git`.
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

#[derive(Debug, thiserror::Error)]
#[error("{path:?} cannot be a path in a site: {reason}")]
pub struct InvalidPath {
    path: String,
    reason: &'static str,
}

impl SitePath {
    pub fn new(path: &str) -> Result<Self, InvalidPath> {
        let reason = if path.len() > MAX_PATH_BYTES {
            Some("it is longer than 2,048 bytes")
        } else if path.split('/').count() > MAX_DEPTH {
            Some("it is more than 64 folders deep")
        } else {
            path.split('/').find_map(fault_in_name)
        };
        match reason {
            None => Ok(Self(path.into())),
            Some(reason) => Err(InvalidPath { path: path.chars().take(200).collect(), reason }),
        }
    }

    pub fn from_bytes(path: &[u8]) -> Result<Self, InvalidPath> {
        let text = str::from_utf8(path).map_err(|_| InvalidPath {
            path: String::from_utf8_lossy(path).into_owned(),
            reason: "its name is not UTF-8",
        })?;
        Self::new(text)
    }

    /// `content/a/b` below the `top` that is `content`, from `/a/b/` or from itself.
    pub fn folder_in(top: &str, typed: &str) -> Result<Self, InvalidPath> {
        let below = typed.trim().strip_prefix(&format!("{top}/")).unwrap_or(typed.trim());
        Self::new(format!("{top}/{}", below.trim_matches('/')).trim_end_matches('/'))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn join(&self, below: &str) -> Result<Self, InvalidPath> {
        Self::new(&format!("{self}/{below}"))
    }

    pub fn parent(&self) -> Option<Self> {
        self.0.rsplit_once('/').map(|(parent, _)| Self(parent.into()))
    }

    /// The folders above this path, nearest first.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(self.parent(), Self::parent)
    }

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

    pub fn area(&self) -> Option<Area> {
        Area::ALL.into_iter().find(|area| {
            let inside = *area != Area::Settings && self.below(area.name()).is_some();
            inside || self.as_str() == area.name()
        })
    }

    /// Whether a file here is one that Pleach commits.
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

/// Windows and macOS open `.git` under other spellings, and a site is cloned to both.
fn opens_git_folder(name: &str) -> bool {
    const INVISIBLE: [RangeInclusive<char>; 4] = [
        '\u{200c}'..='\u{200f}',
        '\u{202a}'..='\u{202e}',
        '\u{206a}'..='\u{206f}',
        '\u{feff}'..='\u{feff}',
    ];
    let invisible = |c: &char| INVISIBLE.iter().any(|range| range.contains(c));
    let name: String = name.chars().filter(|c| !invisible(c)).take_while(|c| *c != ':').collect();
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
