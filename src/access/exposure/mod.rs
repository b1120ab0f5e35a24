//! Finds the files that a change would show to new readers as a side effect.
//!
//! It compares outcomes, and has no list of risky actions. Each file that the change can affect is
//! judged in three versions of the site: the one before, the one after, and the *intended* one,
//! which has only the deliberate part of the change. A reader who gets more of the file afterwards
//! than in both other versions makes it an exposure.
//!
//! | File | Question |
//! | --- | --- |
//! | `lineage.rs`, `likeness.rs` | Which earlier file is this one? |
//! | `intent.rs` | Which part of the change is deliberate? |
//! | `readers.rs` | Who gets more of this file than before? |

mod intent;
mod likeness;
mod lineage;
mod readers;
#[cfg(test)]
mod tests;

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use self::intent::Accident;
use self::lineage::{Descent, Lineage};
use self::readers::{Judge, Standing};
use super::{Actor, Authorizer, Visibility};
use crate::hooks::Hooks;
use crate::site::tree::loosened::Loosened;
use crate::site::{Blobs, FileChanges, Item, Site, SitePath};

/// A file that a change would show to people who cannot read it today, although nobody changed the
/// setting that hides it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct Exposure {
    /// Where the file is after the change.
    pub path: SitePath,
    /// The title of a page. An asset has none.
    #[schema(required = true)]
    pub title: Option<String>,
    /// Who could read it, in words, such as "everyone" or "the group board".
    pub readers: String,
    /// Why, in words that complete "because".
    pub reason: String,
    /// The file that it comes from, if it was moved or copied.
    #[serde(skip)]
    pub source: Option<SitePath>,
    /// The file whose change takes away its guard, if it stays where it is.
    #[serde(skip)]
    pub cause: Option<SitePath>,
}

impl Exposure {
    /// Where its contents are before the change.
    pub fn origin(&self) -> &SitePath {
        self.source.as_ref().unwrap_or(&self.path)
    }
}

impl fmt::Display for Exposure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}, because {}", self.path, self.readers, self.reason)
    }
}

/// All that decides who can read one version of a site.
#[derive(Clone, Copy)]
pub struct Version<'a> {
    pub site: &'a Site,
    pub hooks: &'a Arc<Hooks>,
}

impl Version<'_> {
    /// The exposure of a new file that a visitor could read, although a `site.toml` that cannot be
    /// parsed seems meant to hide it. The last good settings are in force, and know nothing of it.
    pub fn despite_broken_settings(self, path: &SitePath) -> Option<Exposure> {
        let visitor = Authorizer::new(Actor::Visitor, self.site.clone(), self.hooks.clone());
        let visibility = visitor.visibility(Item::File(path), &self.site.restrictions_at(path));
        (visibility == Visibility::Open && self.site.serves_file(path)).then(|| Exposure {
            path: path.clone(),
            title: self.site.served(path).map(|node| node.title()),
            readers: "everyone".into(),
            reason: "site.toml seems meant to hide it, and has an error".into(),
            source: None,
            cause: None,
        })
    }

    /// Whether anyone would get more of the file at `path` here than in the `other` version.
    pub fn shows_more_than(self, other: Self, path: &SitePath, now: Timestamp) -> bool {
        let before = [Standing::of(other, path)];
        Judge::at(now).new_readers(&Standing::of(self, path), &before).is_some()
    }
}

/// Two versions of a site, and the file changes that lead from one to the other.
#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub before: Version<'a>,
    pub after: Version<'a>,
    pub changes: &'a FileChanges,
    /// What the changed paths outside `content/` held before, which a [`Site`] does not know.
    pub replaced: &'a FileChanges,
    pub blobs: &'a dyn Blobs,
    pub now: Timestamp,
}

/// A file that may have gained readers, and the reason to think so.
struct Suspect<'a> {
    path: &'a SitePath,
    grounds: Grounds<'a>,
}

enum Grounds<'a> {
    /// It has what another file had.
    Descent(&'a Descent<'a>),
    /// Something happened to this other file, which may have guarded it.
    Accident(&'a SitePath, Accident),
    /// It is at a path that has had a file or a guard before.
    Return,
}

impl Comparison<'_> {
    /// Every exposure, in the order of the paths.
    ///
    /// The cost follows the size of the change, and of the subtrees whose guards it touches.
    pub fn exposures(&self) -> Vec<Exposure> {
        let lineage = Lineage::trace(self, &BTreeSet::new());
        let accidents = intent::accidents(self, &lineage);

        let mut suspects = Vec::new();
        for (path, descent) in lineage.descents() {
            suspects.push(Suspect { path, grounds: Grounds::Descent(descent) });
        }

        let mut loosened = Loosened::between(self.before.site, self.after.site);
        // What is outside `content/` reaches every file, so nothing else needs to be searched.
        let site_wide = accidents.iter().find(|(cause, _)| cause.in_content().is_none());
        for (cause, accident) in site_wide.map_or(&accidents[..], std::slice::from_ref) {
            let files = match site_wide {
                Some(_) => self.after.site.files().keys().collect(),
                None => loosened.by(cause),
            };
            // A file that has just moved here never had this path's guards, and a new one loses
            // nothing by the arrival of another.
            let has_arrived = |path| match lineage.of(path) {
                Some(descent) => descent.is_move || self.is_new(path),
                None => *accident == Accident::Added && self.is_new(path),
            };
            for path in files.into_iter().filter(|path| !has_arrived(path)) {
                suspects.push(Suspect { path, grounds: Grounds::Accident(cause, *accident) });
            }
        }
        self.judge(&suspects, &lineage, &BTreeSet::new())
    }

    /// The exposures among `returning`, for a comparison whose earlier version has had some deleted
    /// files put back. Those are `revived`.
    pub fn exposures_on_return(
        &self,
        returning: &[&SitePath],
        revived: &BTreeSet<SitePath>,
    ) -> Vec<Exposure> {
        let lineage = Lineage::trace(self, revived);
        let suspect = |path| {
            let grounds = lineage.of(path).map_or(Grounds::Return, Grounds::Descent);
            Suspect { path, grounds }
        };
        let suspects: Vec<_> = returning.iter().copied().map(suspect).collect();
        self.judge(&suspects, &lineage, revived)
    }

    fn is_new(&self, path: &SitePath) -> bool {
        !self.before.site.files().contains_key(path)
    }

    fn judge(
        &self,
        suspects: &[Suspect<'_>],
        lineage: &Lineage<'_>,
        revived: &BTreeSet<SitePath>,
    ) -> Vec<Exposure> {
        // These read files again, and few changes need them.
        let intended = LazyCell::new(|| intent::intended(self, lineage, revived));
        let planted = LazyCell::new(|| intended.with_new_files(self));

        let mut judge = Judge::at(self.now);
        let mut exposures = BTreeMap::new();
        for suspect in suspects {
            let path = suspect.path;
            if exposures.contains_key(path) || !self.shows_own_bytes(path) {
                continue;
            }

            let own_path = [path];
            let sources = match suspect.grounds {
                Grounds::Descent(descent) => &descent.sources[..],
                Grounds::Accident(..) | Grounds::Return => &own_path[..],
            };
            let after = Standing::of(self.after, path);
            let mut allowed: Vec<_> =
                sources.iter().map(|source| Standing::of(self.before, source)).collect();
            // A copy that is a draft has been made hidden, which is all that is asked of a copy.
            let is_copy = matches!(suspect.grounds, Grounds::Descent(descent) if !descent.is_move);
            let new_readers =
                if is_copy { Judge::new_readers_as_it_is } else { Judge::new_readers };
            if new_readers(&mut judge, &after, &allowed).is_none() {
                continue;
            }

            for source in sources {
                // A file that never existed is judged as if it had been added before the change.
                let baseline = if self.is_new(source) { &*planted } else { &*intended };
                allowed.push(Standing::of(baseline.version(), source));
            }
            if let Some(readers) = new_readers(&mut judge, &after, &allowed) {
                exposures.insert(path, self.describe(suspect, readers, revived));
            }
        }
        exposures.into_values().collect()
    }

    /// A symbolic link is left out, since it has all the restrictions of its target.
    fn shows_own_bytes(&self, path: &SitePath) -> bool {
        let site = self.after.site;
        site.files().get(path).is_some_and(|entry| entry.is_regular()) && site.serves_file(path)
    }

    fn describe(
        &self,
        suspect: &Suspect<'_>,
        readers: String,
        revived: &BTreeSet<SitePath>,
    ) -> Exposure {
        let mut source = None;
        let mut cause = None;
        let reason = match suspect.grounds {
            Grounds::Descent(descent) => {
                let from = descent.sources[0];
                source = Some(from.clone());
                if revived.contains(from) {
                    format!("it was hidden as {from}, which has been deleted or replaced")
                } else if descent.is_by_label {
                    format!("it has the name or the title of {from}, which is deleted")
                } else if descent.is_move {
                    format!("it is moved from {from}")
                } else {
                    format!("it is a copy of {from}")
                }
            }
            Grounds::Accident(file, accident) => {
                cause = Some(file.clone());
                format!("{file} {accident}")
            }
            Grounds::Return => "what used to hide it has been deleted".to_owned(),
        };

        let path = suspect.path.clone();
        let title = self.after.site.served(&path).map(|node| node.title());
        Exposure { path, title, readers, reason, source, cause }
    }
}
