//! Collects what the old site did not serve to visitors, and decides what an import does with it.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use jiff::Timestamp;

use super::old_site::{OldSite, split_folder};
use crate::site::source::links;
use crate::site::{Fields, Format, is_index, patch, url, values};

/// The reason to leave out a page that would be served as its source.
pub const UNREADABLE_SOURCE: &str = "it is a page's source, in a format that Pleach does not read";

/// A file that an import would bring in.
pub struct Candidate<'a> {
    /// Its path from the top of the old site's files.
    pub name: &'a str,
    /// Where it goes in the folder of the import.
    pub place: String,
}

/// What the old site kept from visitors, by the files' names, each with the reason to report.
///
/// Each tool's rules add to it, and [`Self::finish`] settles what depends on other files. An import
/// stores no file that is left out. It takes a hidden file out again if the site would show it, so
/// nothing is published because an attribute could not be written.
#[derive(Default)]
pub struct Unpublished {
    left_out: HashMap<String, String>,
    suspects: BTreeMap<String, Suspect>,
    hidden: HashMap<String, (Hiding, String)>,
    schedules: HashMap<String, Schedule>,
    unlisted: HashSet<String>,
    /// Remarks for the report.
    pub notes: Vec<String>,
}

/// How a file is hidden. If there are several reasons, the latest kind here wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hiding {
    /// By its schedule, or by a page above it. It needs no attribute of its own for that.
    Indirect,
    /// The page was not served, but the pages below it may have been.
    Alone,
    WithAllBelow,
}

/// When a page appeared and disappeared.
#[derive(Clone, Copy, Default)]
pub struct Schedule {
    pub publish_at: Option<Timestamp>,
    pub expire_at: Option<Timestamp>,
}

/// A file that is left out unless a public page links to it, which shows that it was a download.
struct Suspect {
    reason: String,
    /// A folder's place. A link to any file in it counts as a link to this one.
    package: Option<String>,
}

impl Candidate<'_> {
    /// The format of the page that it becomes. Text files are nearly always assets, so have none.
    pub fn format(&self) -> Option<Format> {
        let (_, format) = Format::split(&self.place)?;
        (format != Format::Text).then_some(format)
    }

    /// The start of the places that this page would guard, in any language.
    fn children_prefix(&self) -> String {
        let (folder, name) = split_folder(&self.place);
        if is_index(name.split('.').next().unwrap_or(name)) {
            return folder.into();
        }
        format!("{folder}{}/", name.rsplit_once('.').map_or(name, |(stem, _)| stem))
    }
}

impl Unpublished {
    /// The first reason that is given for a file is the one that is reported.
    pub fn leave_out(&mut self, name: &str, reason: impl Into<String>) {
        self.left_out.entry(name.into()).or_insert_with(|| reason.into());
    }

    /// Leaves a file out unless a public page links to it, or to any file in its `package`.
    pub fn leave_out_unless_linked(&mut self, name: &str, package: Option<&str>, reason: &str) {
        self.suspects.entry(name.into()).or_insert_with(|| Suspect {
            reason: format!("{reason}, and no public page links to it"),
            package: package.map(Into::into),
        });
    }

    pub fn hide(&mut self, name: &str, hiding: Hiding, reason: impl Into<String>) {
        if self.hidden.get(name).is_none_or(|(earlier, _)| *earlier < hiding) {
            self.hidden.insert(name.into(), (hiding, reason.into()));
        }
    }

    /// Keeps what is still to come of a page's schedule, and hides it if it is outside that `now`.
    pub fn schedule(&mut self, name: &str, schedule: Schedule, now: Timestamp) {
        let publish_at = schedule.publish_at.filter(|start| *start > now);
        if publish_at.is_some() {
            self.hide(name, Hiding::Indirect, "its date has not come");
        } else if schedule.expire_at.is_some_and(|end| end <= now) {
            self.hide(name, Hiding::Indirect, "it has expired");
        }

        let kept = self.schedules.entry(name.into()).or_default();
        kept.publish_at = kept.publish_at.max(publish_at);
        kept.expire_at = kept.expire_at.into_iter().chain(schedule.expire_at).min();
    }

    /// Records a page that only those who knew its URL could find.
    pub fn unlist(&mut self, name: &str) {
        self.unlisted.insert(name.into());
    }

    pub fn reason_to_leave_out(&self, name: &str) -> Option<&str> {
        self.left_out.get(name).map(String::as_str)
    }

    pub fn reason_to_hide(&self, name: &str) -> Option<&str> {
        self.hidden.get(name).map(|(_, reason)| reason.as_str())
    }

    /// Whether a page has to be disabled in order to be hidden.
    pub fn needs_disabling(&self, name: &str) -> bool {
        self.hidden.get(name).is_some_and(|(hiding, _)| *hiding != Hiding::Indirect)
    }

    pub fn schedule_of(&self, name: &str) -> Schedule {
        self.schedules.get(name).copied().unwrap_or_default()
    }

    pub fn is_unlisted(&self, name: &str) -> bool {
        self.unlisted.contains(name)
    }

    /// The pages that visitors could read, as far as is known yet.
    pub fn public_pages<'c, 'a>(
        &self,
        old: &OldSite<'_>,
        files: &'c [Candidate<'a>],
    ) -> Vec<&'c Candidate<'a>> {
        let is_public = |file: &&Candidate<'_>| {
            file.format().is_some()
                && !self.left_out.contains_key(file.name)
                && !self.suspects.contains_key(file.name)
                && !self.hidden.contains_key(file.name)
                && !old.front_matter(file.name).is_some_and(is_draft)
        };
        files.iter().filter(is_public).collect()
    }

    /// Settles what depends on which pages are public.
    pub fn finish(&mut self, old: &OldSite<'_>, files: &[Candidate<'_>]) {
        if self.hidden.is_empty() && self.suspects.is_empty() {
            return;
        }
        let public = self.public_pages(old, files);
        self.spare_public_pages(old, files, &public);

        let suspects = std::mem::take(&mut self.suspects);
        let linked =
            if suspects.is_empty() { BTreeSet::new() } else { linked_places(old, &public) };
        for file in files {
            let Some(Suspect { reason, package }) = suspects.get(file.name) else { continue };
            let is_linked = match package {
                Some(package) => has_prefix(&linked, package),
                None => linked.contains(&file.place),
            };
            // An attribute file is never served, and may be what hides its page.
            let page = file.place.strip_suffix(".toml");
            if !is_linked && page.is_none_or(|page| Format::split(page).is_none()) {
                self.leave_out(file.name, reason);
            }
        }
    }

    /// Hiding a page hides all below it. So a page that was not served, above others that were, is
    /// left out instead, unless it has a guard of its own that they would lose.
    fn spare_public_pages(
        &mut self,
        old: &OldSite<'_>,
        files: &[Candidate<'_>],
        public: &[&Candidate<'_>],
    ) {
        let places = public.iter().map(|page| page.place.clone()).collect();
        for file in files.iter().filter(|file| file.format().is_some()) {
            let Some((Hiding::Alone, reason)) = self.hidden.get(file.name) else { continue };
            let Schedule { publish_at, expire_at } = self.schedule_of(file.name);
            let is_guard = publish_at.or(expire_at).is_some()
                || old.front_matter(file.name).is_some_and(|it| is_draft(it) || has_zones(it));
            if !is_guard && has_prefix(&places, &file.children_prefix()) {
                let reason =
                    format!("{reason}, and hiding it would hide the public pages below it");
                self.leave_out(file.name, reason);
            }
        }
    }
}

/// Whether Pleach reads these attributes as those of a draft.
pub fn is_draft(attributes: &Fields) -> bool {
    patch::value_of(attributes, "enabled").is_some_and(|on| matches!(values::flag(&on), Ok(false)))
}

fn has_zones(attributes: &Fields) -> bool {
    patch::value_of(attributes, "zones").is_some_and(|zones| !values::is_blank(&zones))
}

fn has_prefix(places: &BTreeSet<String>, prefix: &str) -> bool {
    places.range(prefix.to_owned()..).next().is_some_and(|place| place.starts_with(prefix))
}

/// The places that `pages` link to. The old site's host is not known, so any host is taken for it.
fn linked_places(old: &OldSite<'_>, pages: &[&Candidate<'_>]) -> BTreeSet<String> {
    let mut places = BTreeSet::new();
    for page in pages {
        // A page that cannot be read is reported when it is stored, and vouches for nothing here.
        let (Some(format), Ok(text)) = (page.format(), old.text(page.name)) else { continue };
        let base = url::encode(&format!("/{}", page.place));
        for link in links::in_source(&text, format) {
            let resolved = url::resolve(&base, &link.url);
            let (path, _) = url::split_tail(url::split_origin(&resolved).1);
            places.extend(url::decode(path).map(|path| path.trim_start_matches('/').to_owned()));
        }
    }
    places
}
