//! One folder of `content/`. A change copies only the folders above it, and what is derived from
//! a folder's files is worked out when first asked for.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use imbl::OrdMap;
use jiff::Timestamp;

use crate::site::attributes::Attributes;
use crate::site::path::names;
use crate::site::routing::slugs::Slugs;
use crate::site::settings::languages::is_language_tag;
use crate::site::{BlobId, Format, Page, Problem, Rating, SitePath};

/// A name in NFC.
pub type Name = Arc<str>;

/// The stem under which a folder keeps its own page.
pub const INDEX: &str = "";

#[derive(Clone, Debug, PartialEq)]
pub struct Asset {
    pub path: SitePath,
    pub blob: BlobId,
    /// Set when the file is a symbolic link, to an asset or to a folder.
    pub link: Option<SitePath>,
}

/// One page's ratings, by their files.
pub type Ratings = OrdMap<SitePath, Arc<Result<Rating, Problem>>>;

pub enum Entry {
    Page(Arc<Page>),
    Asset(Asset),
    /// Put under the name of its page.
    Rating(Result<Rating, Problem>),
}

/// A page or folder directly below a folder.
pub struct Child {
    pub name: Name,
    pub is_folder: bool,
}

#[derive(Clone, Default)]
pub struct Folder {
    /// By stem: every file that claims the URL, the winner first.
    pub pages: OrdMap<Name, Vec<Arc<Page>>>,
    pub assets: OrdMap<Name, Vec<Asset>>,
    pub folders: OrdMap<Name, Arc<Folder>>,
    /// By the stem of their page.
    pub ratings: OrdMap<Name, Ratings>,
    children: OnceLock<Arc<[Child]>>,
    slugs: OnceLock<Arc<Slugs>>,
    summary: OnceLock<Arc<Summary>>,
}

/// What a folder and all below it add up to.
#[derive(Default)]
pub struct Summary {
    pub pages: usize,
    pub problems: Vec<Problem>,
    /// When a page appears or expires, in order.
    pub schedule: Vec<Timestamp>,
    /// The pages whose attributes reach beyond their folder.
    pub claimants: Vec<Arc<Page>>,
    /// The languages that pages name.
    pub langs: BTreeSet<String>,
    pub has_slugs: bool,
}

/// The stem that a page with this file name is kept under.
pub fn stem_of(name: &str) -> Option<&str> {
    Format::split(name).map(|(stem, _)| if names::is_index(stem) { INDEX } else { stem })
}

impl Folder {
    /// Makes `item` what the file at `path` is, and returns the page that it was. `rest` is the
    /// part of the path below this folder.
    pub fn put(&mut self, rest: &str, path: &SitePath, item: Option<Entry>) -> Option<Arc<Page>> {
        self.children.take();
        self.slugs.take();
        self.summary.take();
        let Some((name, rest)) = rest.split_once('/') else {
            return self.put_here(rest, path, item);
        };
        let folder = Arc::make_mut(self.folders.entry(name.into()).or_default());
        let replaced = folder.put(rest, path, item);
        if folder.is_empty() {
            self.folders.remove(name);
        }
        replaced
    }

    fn is_empty(&self) -> bool {
        self.pages.is_empty()
            && self.assets.is_empty()
            && self.folders.is_empty()
            && self.ratings.is_empty()
    }

    fn put_here(&mut self, name: &str, path: &SitePath, item: Option<Entry>) -> Option<Arc<Page>> {
        let stem = stem_of(name);
        let mut assets = self.assets.remove(name).unwrap_or_default();
        let mut pages = stem.and_then(|stem| self.pages.remove(stem)).unwrap_or_default();
        let mut ratings = stem.and_then(|stem| self.ratings.remove(stem)).unwrap_or_default();
        ratings.remove(path);
        assets.retain(|asset| asset.path != *path);
        let replaced = pages.extract_if(.., |page| page.path == *path).last();
        match item {
            Some(Entry::Page(page)) => pages.push(page),
            Some(Entry::Asset(asset)) => assets.push(asset),
            Some(Entry::Rating(rating)) => _ = ratings.insert(path.clone(), rating.into()),
            None => {}
        }
        if let Some(stem) = stem.filter(|_| !ratings.is_empty()) {
            self.ratings.insert(stem.into(), ratings);
        }
        if !assets.is_empty() {
            assets.sort_by(|a, b| a.path.cmp(&b.path));
            self.assets.insert(name.into(), assets);
        }
        if let Some(stem) = stem.filter(|_| !pages.is_empty()) {
            pages.sort_by(|a, b| (a.format, &a.path).cmp(&(b.format, &b.path)));
            self.pages.insert(stem.into(), pages);
        }
        replaced
    }

    pub fn claims(&self, stem: &str) -> &[Arc<Page>] {
        // Comparing with an empty string is slow where memcmp uses AVX-512, and it sorts first.
        let claims = match stem {
            INDEX => self.pages.get_min().filter(|(first, _)| first.is_empty()).map(|(_, all)| all),
            _ => self.pages.get(stem),
        };
        claims.map_or(&[], Vec::as_slice)
    }

    pub fn has_index(&self) -> bool {
        !self.claims(INDEX).is_empty()
    }

    /// Whether the folder `name` is a page itself, and not just the subpages of `name.md`.
    pub fn is_own_page(&self, name: &str) -> bool {
        self.folders.get(name).is_some_and(|folder| {
            folder.has_index() || (!self.pages.contains_key(name) && folder.summary().pages > 0)
        })
    }

    /// By weight, then newest first, then name.
    pub fn children(&self) -> &[Child] {
        self.children.get_or_init(|| {
            let plain = Attributes::default();
            let pages = self.pages.iter().filter(|(stem, _)| &***stem != INDEX);
            let pages = pages.map(|(stem, claims)| (stem, false, claims.first()));
            let folders = self.folders.iter().filter(|(name, _)| self.is_own_page(name));
            let folders = folders.map(|(name, folder)| (name, true, folder.claims(INDEX).first()));
            let mut all: Vec<_> = pages
                .chain(folders)
                .map(|(name, is_folder, page)| {
                    let attributes = page.map_or(&plain, |page| &page.attributes);
                    (attributes, Child { name: name.clone(), is_folder })
                })
                .collect();
            all.sort_by(|(a, first), (b, second)| order(a, b).then(first.name.cmp(&second.name)));
            all.into_iter().map(|(_, child)| child).collect()
        })
    }

    /// Files that look as if they were kept from visitors, or kept another, and are not.
    fn idle_guards(&self) -> impl Iterator<Item = Problem> {
        let attribute_files = self.assets.iter().filter_map(|(name, assets)| {
            let other = name.strip_suffix(".toml")?;
            let why = match self.claims(other).first() {
                Some(page) => format!("for attributes, name it {}.toml", page.path.name()),
                None if self.assets.contains_key(other) => {
                    format!("{other} can have no attributes: put it in the folder of a page")
                }
                None => return None,
            };
            let message = format!("this is served as a plain file, and hides nothing: {why}");
            Some(Problem::warning(&assets.first()?.path, 1, message))
        });
        let translations = self.pages.iter().filter_map(|(stem, claims)| {
            let (original, tag) = stem.rsplit_once('.').filter(|(_, tag)| is_language_tag(tag))?;
            let original = self.claims(original).first().filter(|it| it.attributes.guard())?;
            let page = claims.first().filter(|it| !it.attributes.guard())?;
            let message = format!(
                "`{tag}` is not in the site's `languages`, so this is a page of its own, and is not \
                 hidden as {} is",
                original.path.name()
            );
            Some(Problem::warning(&page.path, 1, message))
        });
        attribute_files.chain(translations)
    }

    pub fn slugs(&self) -> &Slugs {
        self.slugs.get_or_init(|| Slugs::of(self).into())
    }

    pub fn summary(&self) -> &Summary {
        self.summary.get_or_init(|| {
            let (problems, has_slugs) = (self.slugs().problems.clone(), !self.slugs().is_empty());
            let mut summary = Summary { problems, has_slugs, ..Summary::default() };
            let ratings = self.ratings.values().flat_map(OrdMap::values);
            summary
                .problems
                .extend(ratings.filter_map(|rating| (**rating).as_ref().err().cloned()));
            for (stem, claims) in &self.pages {
                let assets = self.assets.get(stem).into_iter().flatten().map(|asset| &asset.path);
                summary.add_rivals(claims.iter().map(|page| &page.path).chain(assets));
                summary.add_page(claims);
            }
            for claims in self.assets.values().filter(|claims| claims.len() > 1) {
                summary.add_rivals(claims.iter().map(|asset| &asset.path));
            }
            summary.problems.extend(self.idle_guards());
            for below in self.folders.values().map(|folder| folder.summary()) {
                summary.pages += below.pages;
                summary.problems.extend_from_slice(&below.problems);
                summary.schedule.extend_from_slice(&below.schedule);
                summary.claimants.extend_from_slice(&below.claimants);
                summary.langs.extend(below.langs.iter().cloned());
                summary.has_slugs |= below.has_slugs;
            }
            summary.schedule.sort();
            summary.schedule.dedup();
            summary.into()
        })
    }
}

pub fn order(a: &Attributes, b: &Attributes) -> Ordering {
    let weight = |attributes: &Attributes| attributes.weight.unwrap_or(f64::INFINITY);
    weight(a).total_cmp(&weight(b)).then(b.date.cmp(&a.date))
}

impl Summary {
    fn add_page(&mut self, claims: &[Arc<Page>]) {
        self.problems.extend(claims.iter().flat_map(|page| page.problems.iter().cloned()));
        let Some(page) = claims.first() else { return };
        self.pages += 1;
        self.schedule
            .extend(page.attributes.publish_at.into_iter().chain(page.attributes.expire_at));
        self.claimants.extend(page.attributes.reach_far().then(|| page.clone()));
        if let Some(lang) = page.attributes.lang.as_ref().filter(|lang| !self.langs.contains(*lang))
        {
            self.langs.insert(lang.clone());
        }
    }

    fn add_rivals<'a>(&mut self, mut claims: impl Iterator<Item = &'a SitePath>) {
        let Some(winner) = claims.next() else { return };
        self.problems.extend(claims.map(|loser| {
            Problem::warning(loser, 1, format!("{winner} has the same URL, and is served instead"))
        }));
    }
}
