//! One version of the whole site. It never changes, and shares most of itself with the last.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::access::{Actor, Authorizer};
use crate::hooks::{Hooks, Script};
use crate::images::Sizes;
use crate::render::{Catalogue, Compiled, Editors, LayoutFile, Layouts, Renderer};
use crate::search::{Index, Memo};
use crate::site::{
    Area, Blobs, FileChanges, FileEntry, Format, MAX_SOURCE_BYTES, Problem, Settings, Site,
    SitePath, body_of, text,
};
use crate::store::{CommitId, Repo, Result, Revision, TreeId};

#[derive(Clone)]
pub struct Snapshot {
    pub revision: Revision,
    pub site: Site,
    pub layouts: Arc<Layouts>,
    pub hooks: Arc<Hooks>,
    /// These two are shared by all versions of a site.
    pub index: Arc<Index>,
    pub sizes: Arc<Sizes>,
    memo: Arc<Memo>,
    /// Files that do not compile. Where one has a last good version, that is in use.
    broken: imbl::OrdMap<SitePath, Problem>,
    /// What went wrong when each layout was tried.
    failing_layouts: Arc<Vec<Problem>>,
    unknown_editors: Arc<Vec<Problem>>,
}

impl Snapshot {
    pub fn empty() -> Self {
        Self {
            revision: Revision { commit: CommitId::none(), tree: TreeId::empty() },
            site: Site::default(),
            layouts: Layouts::built_in().clone().into(),
            hooks: Arc::default(),
            index: Arc::default(),
            sizes: Arc::default(),
            memo: Arc::default(),
            broken: imbl::OrdMap::new(),
            failing_layouts: Arc::default(),
            unknown_editors: Arc::default(),
        }
    }

    /// The site at `revision`. Only the files that differ are read.
    pub fn moved_to(&self, repo: &Repo, revision: Revision) -> Result<Self> {
        let changes = repo.diff(self.revision.tree, revision.tree)?;
        let mut next = Self { revision, ..self.clone() };
        let mut settings = self.site.settings().clone();
        for (path, entry) in &changes {
            next.broken.remove(path);
            let entry = entry.filter(|entry| entry.is_regular());
            match path.area() {
                Some(Area::Settings) => settings = next.load_settings(repo, path, entry)?.into(),
                Some(Area::Layouts) => next.load_layout(repo, path, entry)?,
                Some(Area::Hooks) if Script::is_at(path) => {
                    let script =
                        next.last_good(repo, path, entry, |source| Script::compile(path, source))?;
                    let source = || repo.read(entry?.id, MAX_SOURCE_BYTES).ok();
                    let script = script.or_else(|| Script::standing_in_for(path, &source()?));
                    Arc::make_mut(&mut next.hooks).set(path, script);
                }
                Some(Area::Content) => next.check_template_page(repo, path, entry),
                Some(Area::Hooks) | None => {}
            }
        }
        next.site = self.site.with_changes(&changes, settings, repo);
        let visitor = next.authorizer(Actor::Visitor);
        if !next.frames_pages_like(self) {
            next.memo = Arc::default();
            next.unknown_editors = next.renderer(repo, &visitor).unknown_editors().into();
        }
        if !next.has_code_of(self) {
            let by_place: BTreeMap<_, _> = next
                .renderer(repo, &visitor)
                .try_layouts()
                .into_iter()
                .map(|problem| ((problem.path.clone(), problem.line), problem))
                .collect();
            next.failing_layouts = Arc::new(by_place.into_values().collect());
        }
        Ok(next)
    }

    /// With new versions of some pages, which its tree does not have.
    pub(super) fn with_pages(&self, repo: &Repo, pages: &FileChanges) -> Self {
        let site = self.site.with_changes(pages, self.site.settings().clone(), repo);
        let memo =
            if site.outline() == self.site.outline() { self.memo.clone() } else { Arc::default() };
        Self { site, memo, ..self.clone() }
    }

    /// The same commit, with other files.
    pub fn with_tree(&self, repo: &Repo, tree: TreeId) -> Result<Self> {
        self.moved_to(repo, Revision { tree, ..self.revision })
    }

    pub fn editors(&self) -> Editors<'_> {
        Editors::of(&self.hooks)
    }

    /// `actor`, under this site's rules.
    pub fn authorizer(&self, actor: Actor) -> Authorizer {
        Authorizer::new(actor, self.site.clone(), self.hooks.clone())
    }

    pub fn renderer<'a>(&'a self, repo: &'a Repo, authorizer: &'a Authorizer) -> Renderer<'a> {
        Renderer {
            site: &self.site,
            layouts: &self.layouts,
            hooks: &self.hooks,
            blobs: repo,
            authorizer,
            index: &self.index,
            memo: &self.memo,
            sizes: &self.sizes,
        }
    }

    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        let others = self
            .broken
            .values()
            .chain(&*self.failing_layouts)
            .chain(&*self.unknown_editors)
            .chain(&self.site.settings().warnings);
        others.chain(&self.hooks.problems).chain(self.site.problems())
    }

    /// The errors here that `before` does not have. One that has only moved down its file is old.
    pub fn errors_since(&self, before: &Self) -> Vec<Problem> {
        let old: std::collections::BTreeSet<_> =
            before.problems().map(|problem| (&problem.path, &problem.message)).collect();
        let is_new = |problem: &&Problem| {
            problem.is_error() && !old.contains(&(&problem.path, &problem.message))
        };
        self.problems().filter(is_new).cloned().collect()
    }

    /// Whether a page whose own file is the same in both looks the same in both.
    pub(super) fn frames_pages_like(&self, other: &Self) -> bool {
        self.has_code_of(other) && self.site.outline() == other.site.outline()
    }

    fn has_code_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.layouts, &other.layouts) && Arc::ptr_eq(&self.hooks, &other.hooks)
    }

    fn load_settings(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
    ) -> Result<Settings> {
        Ok(match (self.last_good(repo, path, entry, Settings::parse)?, entry) {
            (Some(settings), _) => settings,
            (None, Some(entry)) => {
                Settings::standing_in_for(repo.read(entry.id, MAX_SOURCE_BYTES).ok().as_deref())
            }
            (None, None) => Settings::default(),
        })
    }

    fn load_layout(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
    ) -> Result<()> {
        match LayoutFile::at(path) {
            Some(LayoutFile::Theme(name)) => {
                Arc::make_mut(&mut self.layouts).set_theme_file(name, entry.map(|entry| entry.id))
            }
            Some(LayoutFile::Catalogue(lang)) => {
                let words =
                    self.last_good(repo, path, entry, |source| Catalogue::parse(path, source))?;
                Arc::make_mut(&mut self.layouts).set_catalogue(lang, words);
            }
            Some(file) => {
                let template = self.last_good(repo, path, entry, |source| {
                    Compiled::new(path, &text::decode_lines(source), 0)
                })?;
                Arc::make_mut(&mut self.layouts).set_template(file, template);
            }
            None => {}
        }
        Ok(())
    }

    fn check_template_page(&mut self, repo: &Repo, path: &SitePath, entry: Option<FileEntry>) {
        let is_template = path.format() == Some(Format::Template);
        // The site reports a page that cannot be read.
        let Some(Ok(source)) =
            entry.filter(|_| is_template).map(|entry| repo.read(entry.id, MAX_SOURCE_BYTES))
        else {
            return;
        };
        let (body, lines_above) = body_of(&source, Format::Template);
        self.broken.extend(
            Compiled::new(path, &body, lines_above).err().map(|problem| (path.clone(), problem)),
        );
    }

    /// Compiles the file. If it is broken, that is noted, and the last version in the history
    /// that compiles stands in, so that a restart changes nothing.
    fn last_good<T>(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
        compile: impl Fn(&[u8]) -> Result<T, Problem>,
    ) -> Result<Option<T>> {
        let load = |id| {
            compile(
                &repo.read(id, MAX_SOURCE_BYTES).map_err(|error| Problem::error(path, 1, error))?,
            )
        };
        match entry.map(|entry| load(entry.id)).transpose() {
            Ok(compiled) => Ok(compiled),
            Err(problem) => {
                self.broken.insert(path.clone(), problem);
                repo.find_earlier(self.revision.commit, path, |id| load(id).ok())
            }
        }
    }
}
