//! Warns about the symbolic links, submodules and nested repositories in a site, which are stored
//! or served otherwise than people expect.

use std::path::Path;

use super::{Repo, Result, SiteFolder, TreeId};
use crate::site::{Area, Blobs, FileChanges, FileEntry, FileMode, Problem, ReadError, SitePath};

const MAX_HOPS: usize = 8;
const MAX_TARGET_BYTES: u64 = 4096;

const SUBMODULE: &str = "this is a submodule, whose files are in another repository and are not \
                         served: commit the files themselves in its place";
const NESTED_REPOSITORY: &str = "this folder is a git repository of its own. Its files are \
                                 committed to the site without their history: remove its .git";

impl Repo {
    /// A warning for each link or submodule among `files` that shows nothing in `tree`.
    pub fn unserved_links(&self, tree: TreeId, files: &FileChanges) -> Result<Vec<Problem>> {
        let mut problems = Vec::new();
        for (path, entry) in files.iter().filter(|(path, _)| path.area().is_some()) {
            let fault = match entry.map(|entry| entry.mode) {
                Some(FileMode::Submodule) => Some(SUBMODULE),
                Some(FileMode::Link) => self.fault_of_link(tree, path)?,
                _ => None,
            };
            problems.extend(fault.map(|fault| Problem::warning(path, 1, fault)));
        }
        Ok(problems)
    }

    fn fault_of_link(&self, tree: TreeId, link: &SitePath) -> Result<Option<&'static str>> {
        if link.in_content().is_none() {
            return Ok(Some(
                "this symbolic link is ignored, as links work only inside content/: put what it \
                 leads to in its place",
            ));
        }

        let mut path = link.clone();
        let mut hops = 0;
        while let Some((step, entry)) = self.first_link_on(tree, &path)? {
            hops += 1;
            let rest = &path.as_str()[step.as_str().len()..];
            let target = self.target_of(entry)?;
            match target.and_then(|target| step.follow_link(&format!("{target}{rest}"))) {
                Some(next) if next.in_content().is_some() && hops <= MAX_HOPS => path = next,
                Some(_) if hops > MAX_HOPS => {
                    return Ok(Some(
                        "this symbolic link leads in a circle or through too many others, and is \
                         not served: point it at the file itself",
                    ));
                }
                _ => {
                    return Ok(Some(
                        "this symbolic link is not served, as its target is not a relative path \
                         to something inside content/: put what it leads to in its place",
                    ));
                }
            }
        }

        let is_file = self.entry(tree, &path)?.is_some_and(|entry| entry.is_regular());
        let message = "this symbolic link leads to nothing that is committed: correct or delete it";
        Ok((!is_file && !self.is_folder(tree, &path)?).then_some(message))
    }

    /// The symbolic link at `path` or above it, if there is one.
    fn first_link_on(
        &self,
        tree: TreeId,
        path: &SitePath,
    ) -> Result<Option<(SitePath, FileEntry)>> {
        for step in path.ancestors().chain([path.clone()]) {
            if let Some(entry) = self.entry(tree, &step)?.filter(|it| it.mode == FileMode::Link) {
                return Ok(Some((step, entry)));
            }
        }
        Ok(None)
    }

    /// `None` if what the link holds cannot be a path.
    fn target_of(&self, link: FileEntry) -> Result<Option<String>> {
        match self.read(link.id, MAX_TARGET_BYTES) {
            Err(ReadError::TooLarge { .. }) => Ok(None),
            target => Ok(String::from_utf8(target?).ok()),
        }
    }

    /// A warning for each submodule in the commit that is checked out. On disk it may be only an
    /// empty folder.
    pub(super) fn submodules(&self) -> Result<Vec<Problem>> {
        let head = self.with_handle(|git| match git.head() {
            Err(error) if error.code() == git2::ErrorCode::UnbornBranch => Ok(TreeId::empty()),
            head => Ok(TreeId(head?.peel_to_tree()?.id())),
        })?;

        let mut problems = Vec::new();
        for area in Area::ALL {
            let mut files = self.files_at(head, &area.path())?;
            files.retain(|_, entry| entry.mode == FileMode::Submodule);
            problems.extend(files.keys().map(|path| Problem::warning(path, 1, SUBMODULE)));
        }
        Ok(problems)
    }

    /// A warning for each folder in the site at `folder` that has a `.git`, unless it is ignored.
    pub(super) fn nested_repositories(&self, folder: &SiteFolder) -> Result<Vec<Problem>> {
        let site_path =
            |path: &Path| SitePath::new(path.strip_prefix(folder.root()).ok()?.to_str()?).ok();

        let mut problems = Vec::new();
        for area in Area::ALL {
            let top = area.path().on_disk(folder.root());
            let mut entries = walkdir::WalkDir::new(top).follow_root_links(false).into_iter();
            while let Some(entry) = entries.next() {
                // The scan of the site's files reports a folder that cannot be read.
                let Some(entry) = entry.ok().filter(|it| it.file_type().is_dir()) else { continue };
                let Some(path) = site_path(entry.path()) else {
                    entries.skip_current_dir();
                    continue;
                };

                let git = entry.path().join(".git");
                // Ignore rules are asked about files, so this asks about one in the folder.
                if git.exists()
                    && let Ok(page) = path.join("index.md")
                    && !self.is_ignored(&page)?
                {
                    let message = if git.is_file() { SUBMODULE } else { NESTED_REPOSITORY };
                    problems.push(Problem::warning(&path, 1, message));
                }
            }
        }
        Ok(problems)
    }
}
