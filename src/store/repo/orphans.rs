//! A stray is a file that one side of a merge has added to a page which the other has moved or
//! deleted. Left where it is, it would lose that page's zone, schedule or draft state.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{Repo, TreeId};
use crate::site::{
    Area, Blobs, FileChanges, Format, Languages, MAX_SOURCE_BYTES, Settings, SitePath,
};
use crate::store::Result;

/// Each stray, with where it goes if its page has moved.
type Strays = BTreeMap<SitePath, Option<SitePath>>;

/// Names pages by their households, as the site's languages relate them.
pub(super) struct BundleResolver(Languages);

impl BundleResolver {
    /// `path` outside its language's folder, with that language.
    fn unfoldered(&self, path: &SitePath) -> Option<(&str, SitePath)> {
        let (lang, rest) = self.0.split_place(path.in_content()?)?;
        Some((lang, SitePath::new(&format!("content/{rest}")).ok()?))
    }

    /// A page's file without the language in its name, with that language.
    fn unsuffixed(&self, page: &SitePath) -> Option<(&str, SitePath)> {
        let (original, lang) = self.0.split_stem(Format::split(page.as_str())?.0)?;
        Some((lang, SitePath::new(&format!("{original}.md")).ok()?))
    }

    /// A page in the first language stands for the one with no language in its path.
    fn home_of(&self, page: &SitePath) -> Option<SitePath> {
        let shared = self.unsuffixed(page).or_else(|| self.unfoldered(page));
        let shared = shared.filter(|(lang, _)| *lang == self.0.first());
        shared.as_ref().map_or(page, |(_, shared)| shared).children_dir()
    }

    /// Of the pages that `file` is a rating of, a translation of or below, the nearest first.
    fn homes_over(&self, file: &SitePath) -> Vec<SitePath> {
        let subject = file.subject();
        let rated = file.rated_page().and_then(|page| page.children_dir());
        let original = self.unsuffixed(&subject).and_then(|(_, page)| page.children_dir());
        let mut homes: Vec<_> = rated.into_iter().chain(original).collect();
        homes.extend(subject.ancestors());
        if let Some((_, shared)) = self.unfoldered(&subject) {
            homes.extend(shared.children_dir().into_iter().chain(shared.ancestors()));
        }
        homes.retain(|home| home.in_content().is_some());
        homes
    }

    /// `file`, once the household `old` is `new`. It stays in its language's folder.
    fn carried(&self, file: &SitePath, old: &SitePath, new: &SitePath) -> Option<SitePath> {
        let rebased = |file: &SitePath| {
            let rest = file.as_str().strip_prefix(old.as_str());
            Some(format!("{new}{}", rest.filter(|rest| rest.starts_with(['/', '.']))?))
        };
        let in_folder = || {
            let (lang, shared) = self.unfoldered(file)?;
            Some(rebased(&shared)?.replacen("content/", &format!("content/{lang}/"), 1))
        };
        SitePath::new(&rebased(file).or_else(in_folder)?).ok()
    }
}

impl Repo {
    pub(super) fn kinship(&self, tree: TreeId) -> Result<BundleResolver> {
        let entry = self.entry(tree, &Area::Settings.path())?;
        let bytes = entry.and_then(|entry| self.read(entry.id, MAX_SOURCE_BYTES).ok());
        let settings = bytes.and_then(|bytes| Settings::parse(&bytes).ok());
        Ok(BundleResolver(settings.map(|settings| settings.languages).unwrap_or_default()))
    }

    /// Whether either side has any. Most changes are told without a look at all of `ours`.
    pub(super) fn leaves_strays(
        &self,
        base: TreeId,
        ours: TreeId,
        theirs: &FileChanges,
    ) -> Result<bool> {
        let (kinship, mut may_have) = (self.kinship(base)?, false);
        for (path, entry) in theirs {
            let home_is_gone = || {
                let nearest = kinship.homes_over(path).into_iter().next();
                nearest.map_or(Ok(false), |home| self.is_folder(ours, &home).map(|is| !is))
            };
            may_have = may_have
                || match entry {
                    Some(_) => kinship.unfoldered(path).is_some() || home_is_gone()?,
                    None => path.children_dir().is_some(),
                };
        }
        if !may_have {
            return Ok(false);
        }
        let ours = self.diff(base, ours)?;
        Ok(!(self.strays(&kinship, base, &ours, theirs)?.is_empty()
            && self.strays(&kinship, base, theirs, &ours)?.is_empty()))
    }

    /// Moves the strays of `adders` after their pages. Returns those that have nowhere to go.
    pub(super) fn carry_strays(
        &self,
        kinship: &BundleResolver,
        base: TreeId,
        before: &mut FileChanges,
        movers: &FileChanges,
        adders: &mut FileChanges,
    ) -> Result<BTreeSet<SitePath>> {
        let mut orphans = BTreeSet::new();
        for (stray, new) in self.strays(kinship, base, movers, adders)? {
            match new {
                Some(new) if !adders.contains_key(&new) && self.entry(base, &new)?.is_none() => {
                    before.insert(new.clone(), None);
                    let entry = adders.remove(&stray).flatten();
                    adders.insert(new, entry);
                }
                _ => _ = orphans.insert(stray),
            }
        }
        Ok(orphans)
    }

    fn strays(
        &self,
        kinship: &BundleResolver,
        base: TreeId,
        movers: &FileChanges,
        adders: &FileChanges,
    ) -> Result<Strays> {
        // A page that both sides have taken away is no surprise to either.
        let gone: BTreeMap<_, _> = movers
            .iter()
            .filter(|(path, entry)| entry.is_none() && adders.get(*path) != Some(&None))
            .filter_map(|(path, _)| Some((kinship.home_of(path)?, path)))
            .collect();
        let mut by_home = BTreeMap::<_, Vec<_>>::new();
        for path in written(adders).filter(|path| !movers.contains_key(*path)) {
            let home = kinship.homes_over(path).into_iter().find(|home| gone.contains_key(home));
            if let Some(home) = home
                && self.entry(base, path)?.is_none()
            {
                by_home.entry(home).or_default().push(path);
            }
        }
        let moves = LazyCell::new(|| self.moves_in(base, movers));
        let in_use = LazyCell::new(|| {
            let homes = |path: &SitePath| kinship.home_of(path).into_iter().chain(path.ancestors());
            written(movers).flat_map(homes).collect::<HashSet<_>>()
        });
        let mut strays = Strays::new();
        for (home, files) in by_home {
            let page = gone[&home];
            let new = moves.get(page).and_then(|new| kinship.home_of(new));
            let mut left = self.files_at(base, &page.children_dir().unwrap_or(home.clone()))?;
            left.retain(|file, _| movers.get(file) != Some(&None));
            let has_new_page = files.iter().any(|it| kinship.home_of(it).as_ref() == Some(&home));
            let stays = new.as_ref().map_or_else(|| in_use.contains(&home), |new| *new == home);
            if left.is_empty() && !has_new_page && !stays {
                let carried = |file| kinship.carried(file, &home, new.as_ref()?);
                strays.extend(files.into_iter().map(|file| (file.clone(), carried(file))));
            }
        }
        Ok(strays)
    }
}

fn written(changes: &FileChanges) -> impl Iterator<Item = &SitePath> {
    changes.iter().filter(|(_, entry)| entry.is_some()).map(|(path, _)| path)
}
