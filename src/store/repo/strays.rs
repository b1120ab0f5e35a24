//! A stray is a file that one side of a merge has added to a page which the other has moved or
//! deleted. Left where it is, it would lose that page's zone, schedule or draft state.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{Repo, TreeId};
use crate::site::{FileChanges, Format, SitePath, is_language_tag};
use crate::store::Result;

/// The pages that `file` would be below, a translation of or a rating of, the nearest first.
fn households_over(file: &SitePath) -> Vec<SitePath> {
    let subject = file.subject();
    let translated = Format::split(subject.as_str()).and_then(|(stem, _)| stem.rsplit_once('.'));
    let original = translated.filter(|(_, tag)| is_language_tag(tag)).map(|(original, _)| original);
    let rated = file.rated_page().and_then(|page| page.household());
    let own = rated.into_iter().chain(original.and_then(|original| SitePath::new(original).ok()));
    own.chain(subject.ancestors()).collect()
}

impl Repo {
    /// Whether either side has any. Most changes are told without a look at all of `ours`.
    pub(super) fn leaves_strays(
        &self,
        base: TreeId,
        ours: TreeId,
        theirs: &FileChanges,
    ) -> Result<bool> {
        let mut may_have = false;
        for (path, entry) in theirs.iter().filter(|(path, _)| path.in_content().is_some()) {
            may_have = may_have
                || match (entry, households_over(path).first()) {
                    (Some(_), Some(nearest)) => !self.is_folder(ours, nearest)?,
                    _ => path.format().is_some(),
                };
        }
        if !may_have {
            return Ok(false);
        }
        let ours = self.diff(base, ours)?;
        Ok(!(self.strays(base, &ours, theirs)?.is_empty()
            && self.strays(base, theirs, &ours)?.is_empty()))
    }

    /// Moves the strays of `adders` after their pages. Returns those that have nowhere to go.
    pub(super) fn carry_strays(
        &self,
        base: TreeId,
        before: &mut FileChanges,
        movers: &FileChanges,
        adders: &mut FileChanges,
    ) -> Result<BTreeSet<SitePath>> {
        let mut orphans = BTreeSet::new();
        for (page, strays) in self.strays(base, movers, adders)? {
            let homes = page.household().zip(self.new_household(base, &page, movers)?);
            for stray in strays {
                let new = homes.as_ref().and_then(|(old, new)| {
                    SitePath::new(&format!("{new}{}", stray.as_str().strip_prefix(old.as_str())?))
                        .ok()
                });
                match new {
                    Some(new)
                        if !adders.contains_key(&new) && self.entry(base, &new)?.is_none() =>
                    {
                        before.insert(new.clone(), None);
                        let entry = adders.remove(&stray).flatten();
                        adders.insert(new, entry);
                    }
                    _ => _ = orphans.insert(stray),
                }
            }
        }
        Ok(orphans)
    }

    /// Those of `adders`, by the file of the page that `movers` have taken away with all below it.
    fn strays(
        &self,
        base: TreeId,
        movers: &FileChanges,
        adders: &FileChanges,
    ) -> Result<BTreeMap<SitePath, Vec<SitePath>>> {
        // A page that one side has put back, or that both have taken away, is no surprise to either.
        let written = movers.iter().chain(adders).filter(|(_, entry)| entry.is_some());
        let kept: HashSet<_> = written
            .filter(|(path, _)| movers.get(*path) != Some(&None))
            .filter_map(|(path, _)| path.household())
            .collect();
        let gone: BTreeMap<_, _> = movers
            .iter()
            .filter(|(path, entry)| entry.is_none() && adders.get(*path) != Some(&None))
            .filter_map(|(path, _)| Some((path.household()?, path)))
            .filter(|(home, _)| home.in_content().is_some() && !kept.contains(home))
            .collect();
        let mut by_home = BTreeMap::<_, Vec<_>>::new();
        for (path, _) in adders.iter().filter(|(_, entry)| entry.is_some()) {
            if let Some(home) = households_over(path).into_iter().find(|it| gone.contains_key(it))
                && !movers.contains_key(path)
                && self.entry(base, path)?.is_none()
            {
                by_home.entry(home).or_default().push(path.clone());
            }
        }
        let mut strays = BTreeMap::new();
        for (home, files) in by_home {
            let is_taken_away = |file: &SitePath| movers.get(file) == Some(&None);
            let is_added =
                |(file, entry): (&SitePath, &Option<_>)| entry.is_some() && file.starts_with(&home);
            if self.files_at(base, &home)?.keys().all(is_taken_away) && !movers.iter().any(is_added)
            {
                strays.insert(gone[&home].clone(), files);
            }
        }
        Ok(strays)
    }

    /// Where `movers` have put `page`, if just one of their new pages has its id or its bytes.
    fn new_household(
        &self,
        base: TreeId,
        page: &SitePath,
        movers: &FileChanges,
    ) -> Result<Option<SitePath>> {
        let Some(old) = self.entry(base, page)? else { return Ok(None) };
        let (id, mut found) = (self.page_id(page, old), Vec::new());
        for (path, entry) in movers.iter().filter(|(path, _)| path.format().is_some()) {
            let is_same = entry.is_some_and(|new| {
                new.id == old.id || id.is_some() && self.page_id(path, new) == id
            });
            if is_same && self.entry(base, path)?.is_none() {
                found.push(path);
            }
        }
        Ok(if let [only] = found[..] { only.household() } else { None })
    }
}
