//! Builds each version of the whole site from the one before it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::access::{Actor, Authorizer};
use crate::hooks::{Hooks, Script};
use crate::images::MetadataCache;
use crate::render::{Catalogue, CompiledTemplate, Editors, LayoutFile, Layouts, Renderer};
use crate::search::{Index, Memo};
use crate::site::source::encrypted::is_encrypted;
use crate::site::{
    Area, Blobs, FileChanges, FileEntry, Format, MAX_SOURCE_BYTES, Problem, ReadError, Settings,
    Site, SitePath, body_of, text,
};
use crate::store::{CommitId, Repo, Result, Revision, TreeId};

/// One version of the whole site, ready to serve: its pages, settings, layouts and hooks.
///
/// A snapshot never changes. [`at_revision`](Self::at_revision) makes the next one, which reads
/// only the files that differ and shares the rest. So cloning is cheap, and so is building a
/// snapshot for a preview, or to check a change before it is published.
///
/// Bad content never makes that fail. It is listed in [`problems`](Self::problems), and a layout, a
/// hook or `site.toml` that does not compile is replaced by its last version that did.
#[derive(Clone)]
pub struct Snapshot {
    pub revision: Revision,
    pub site: Site,
    pub layouts: Arc<Layouts>,
    pub hooks: Arc<Hooks>,
    /// The search index, which all versions of a site share.
    pub index: Arc<Index>,
    /// What has been read from pictures, which all versions of a site share.
    pub metadata: Arc<MetadataCache>,
    /// Which search results each actor may see.
    search_memo: Arc<Memo>,
    /// The files that do not compile.
    broken_files: imbl::OrdMap<SitePath, Problem>,
    /// What went wrong in a trial rendering of each layout.
    failing_layouts: Arc<Vec<Problem>>,
    unknown_editors: Arc<Vec<Problem>>,
}

impl Snapshot {
    /// A site with no files, from which the first real snapshot is built.
    pub fn empty() -> Self {
        Self {
            revision: Revision { commit: CommitId::none(), tree: TreeId::empty() },
            site: Site::default(),
            layouts: Layouts::built_in().clone().into(),
            hooks: Arc::default(),
            index: Arc::default(),
            metadata: Arc::default(),
            search_memo: Arc::default(),
            broken_files: imbl::OrdMap::new(),
            failing_layouts: Arc::default(),
            unknown_editors: Arc::default(),
        }
    }

    /// The site at `revision`. Only the files that differ from this snapshot's are read.
    pub fn at_revision(&self, repo: &Repo, revision: Revision) -> Result<Self> {
        let changes = repo.diff(self.revision.tree, revision.tree)?;
        let mut next = Self { revision, ..self.clone() };

        let mut settings = self.site.settings().clone();
        for (path, entry) in &changes {
            next.broken_files.remove(path);
            // A symbolic link or a submodule has no source to compile, so it counts as deleted.
            let entry = entry.filter(|entry| entry.is_regular());
            match path.area() {
                Some(Area::Settings) => settings = next.load_settings(repo, path, entry)?.into(),
                Some(Area::Layouts) => next.load_layout(repo, path, entry)?,
                Some(Area::Hooks) if Script::is_at(path) => next.load_script(repo, path, entry)?,
                Some(Area::Content) => next.check_template_page(repo, path, entry),
                Some(Area::Hooks) | None => {}
            }
        }
        if !next.has_same_code_as(self) {
            Arc::make_mut(&mut next.layouts).find_ordinary(&next.hooks);
        }
        let site = self.site.with_impartial_components(next.layouts.impartial_components(), repo);
        next.site = site.with_changes(&changes, settings, repo);

        let visitor = next.authorizer(Actor::Visitor);
        if !next.differs_only_in_bodies_from(self) {
            next.search_memo = Arc::default();
            next.unknown_editors = next.renderer(repo, &visitor).unknown_editors().into();
        }
        if !next.has_same_code_as(self) {
            let problems = next.renderer(repo, &visitor).try_layouts();
            next.failing_layouts = one_per_line(problems).into();
        }
        Ok(next)
    }

    /// This snapshot with new versions of some pages, which are not in its revision's tree.
    pub(super) fn with_pages(&self, repo: &Repo, pages: &FileChanges) -> Self {
        let site = self.site.with_changes(pages, self.site.settings().clone(), repo);
        let mut next = Self { site, ..self.clone() };
        if !next.differs_only_in_bodies_from(self) {
            next.search_memo = Arc::default();
        }
        next
    }

    /// The site with the files of `tree`, which need not be committed. The revision's commit stays.
    pub fn with_tree(&self, repo: &Repo, tree: TreeId) -> Result<Self> {
        self.at_revision(repo, Revision { tree, ..self.revision })
    }

    /// The editors that this site's slots can use, including those that its hooks add.
    pub fn editors(&self) -> Editors<'_> {
        Editors::of(&self.hooks)
    }

    /// An authorizer for `actor` under this snapshot's rules, at the current moment.
    pub fn authorizer(&self, actor: Actor) -> Authorizer {
        Authorizer::new(actor, self.site.clone(), self.hooks.clone())
    }

    /// A renderer for this snapshot's pages, which shows only what `authorizer` allows.
    pub fn renderer<'a>(&'a self, repo: &'a Repo, authorizer: &'a Authorizer) -> Renderer<'a> {
        Renderer {
            site: &self.site,
            layouts: &self.layouts,
            hooks: &self.hooks,
            blobs: repo,
            authorizer,
            index: &self.index,
            memo: &self.search_memo,
            metadata: &self.metadata,
            files_keep_locations: true,
        }
    }

    /// Every error and warning that was found in building this snapshot.
    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        self.broken_files
            .values()
            .chain(&*self.failing_layouts)
            .chain(&*self.unknown_editors)
            .chain(&self.site.settings().warnings)
            .chain(&self.hooks.problems)
            .chain(self.site.problems())
    }

    /// Whether the file at `path` does not compile, so that an earlier version stands in for it.
    pub(super) fn is_broken(&self, path: &SitePath) -> bool {
        self.broken_files.contains_key(path)
    }

    /// The errors that this snapshot has and `before` does not. Line numbers are ignored, so an
    /// error that has only moved within its file is not new.
    pub fn errors_since(&self, before: &Self) -> Vec<Problem> {
        let old: BTreeSet<_> =
            before.problems().map(|problem| (&problem.path, &problem.message)).collect();
        let is_new = |problem: &Problem| !old.contains(&(&problem.path, &problem.message));
        self.problems().filter(|problem| problem.is_error() && is_new(problem)).cloned().collect()
    }

    /// Whether both have the same outline, layouts and hooks. If so, a page whose own files are
    /// unchanged renders the same in both, and every actor may see the same pages.
    pub(super) fn differs_only_in_bodies_from(&self, other: &Self) -> bool {
        self.has_same_code_as(other) && self.site.outline_version() == other.site.outline_version()
    }

    /// Layouts and hooks are copied on write, so they have not changed if they are still shared.
    fn has_same_code_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.layouts, &other.layouts) && Arc::ptr_eq(&self.hooks, &other.hooks)
    }

    fn load_settings(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
    ) -> Result<Settings> {
        let Some(entry) = entry else { return Ok(Settings::default()) };
        if let Some(settings) =
            self.compile_or_fall_back(repo, path, Some(entry), Settings::parse)?
        {
            return Ok(settings);
        }

        // The file has never been valid. If it cannot even be read, the cause has been recorded as
        // a problem above, and the stand-in closes the site.
        let source = repo.read(entry.id, MAX_SOURCE_BYTES).ok();
        Ok(Settings::standing_in_for(source.as_deref()))
    }

    fn load_script(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
    ) -> Result<()> {
        let compile = |source: &[u8]| Script::compile(path, source);
        let mut script = self.compile_or_fall_back(repo, path, entry, compile)?;

        // A script that has never compiled may have been meant to deny access, and then it gets a
        // stand-in that does. If it cannot even be read, the cause has been recorded as a problem.
        if script.is_none()
            && let Some(entry) = entry
        {
            let source = repo.read(entry.id, MAX_SOURCE_BYTES).ok();
            let source = source.filter(|source| !is_encrypted(source));
            script = Script::fallback_for(path, source.as_deref());
        }

        Arc::make_mut(&mut self.hooks).set(path, script);
        Ok(())
    }

    fn load_layout(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
    ) -> Result<()> {
        match LayoutFile::at(path) {
            Some(LayoutFile::Theme(name)) => {
                Arc::make_mut(&mut self.layouts).set_theme_file(name, entry.map(|entry| entry.id));
            }
            Some(LayoutFile::Catalogue(lang)) => {
                let parse = |source: &[u8]| Catalogue::parse(path, source);
                let catalogue = self.compile_or_fall_back(repo, path, entry, parse)?;
                Arc::make_mut(&mut self.layouts).set_catalogue(lang, catalogue);
            }
            Some(file) => {
                let compile =
                    |source: &[u8]| CompiledTemplate::new(path, &text::decode_lines(source), 0);
                let template = self.compile_or_fall_back(repo, path, entry, compile)?;
                Arc::make_mut(&mut self.layouts).set_template(file, template);
            }
            None => {}
        }
        Ok(())
    }

    /// Records a problem if the file is a page in the template format that does not compile.
    fn check_template_page(&mut self, repo: &Repo, path: &SitePath, entry: Option<FileEntry>) {
        let Some(entry) = entry else { return };
        if path.format() != Some(Format::Template) {
            return;
        }
        // `Site` reads the same page, and reports it with the cause if that fails.
        let Ok(source) = repo.read(entry.id, MAX_SOURCE_BYTES) else { return };

        let (body, lines_above) = body_of(&source, Format::Template);
        if let Err(problem) = CompiledTemplate::new(path, &body, lines_above) {
            self.broken_files.insert(path.clone(), problem);
        }
    }

    /// Compiles a file. If that fails, it records the problem and uses the latest version that does
    /// compile. Returns `None` if there is no such version, or if the file has been deleted.
    ///
    /// The fallback comes from the history and not from the previous snapshot, so that the site
    /// looks the same after a restart.
    fn compile_or_fall_back<T>(
        &mut self,
        repo: &Repo,
        path: &SitePath,
        entry: Option<FileEntry>,
        compile: impl Fn(&[u8]) -> Result<T, Problem>,
    ) -> Result<Option<T>> {
        let Some(entry) = entry else { return Ok(None) };
        let read = |id| repo.read(id, MAX_SOURCE_BYTES);

        let source = read(entry.id).map_err(|error| Problem::error(path, 1, error));
        let problem = match source.and_then(|source| compile(&source)) {
            Ok(compiled) => return Ok(Some(compiled)),
            Err(problem) => problem,
        };
        self.broken_files.insert(path.clone(), problem);

        // Nobody can fix an earlier version, so one that is unusable is skipped and is no problem
        // of the site's. A failed read is logged all the same, since the repository may be damaged.
        repo.find_earlier(self.revision.commit, path, |id| match read(id) {
            Ok(source) => compile(&source).ok(),
            Err(ReadError::TooLarge { .. }) => None,
            Err(error) => {
                tracing::warn!("a version of {path} was skipped: {error}");
                None
            }
        })
    }
}

/// Keeps the last problem on each line of each file. A broken partial fails in every layout that
/// uses it, and should be reported once.
fn one_per_line(problems: impl IntoIterator<Item = Problem>) -> Vec<Problem> {
    let mut by_line = BTreeMap::new();
    for problem in problems {
        by_line.insert((problem.path.clone(), problem.line), problem);
    }
    by_line.into_values().collect()
}
