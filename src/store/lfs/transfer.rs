//! Exchanges objects with a mirror or a source, by running the git-lfs program.
//!
//! That program takes its server, and other settings, from any `.lfsconfig` in the repository's
//! files, which anyone who can push could write. So it runs in a temporary repository that has
//! none of the site's files.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::symlink;

use tempfile::TempDir;

use super::history::LfsFiles;
use super::objects::path_in;
use super::{LfsOid, Pointer};
use crate::site::{FileChanges, FileEntry, SitePath};
use crate::store::error::At;
use crate::store::git;
use crate::store::{
    Author, CommitId, FETCHED_REF, Origin, RefName, Remote, Repo, Result, Store, TreeId,
};

/// Set to false for a remote that cannot hold objects.
const TRANSFERS_SETTING: &str = "pleach.lfsTransfers";
/// What the temporary repository calls the remote.
const REMOTE_NAME: &str = "pleach-remote";
/// Keeps a command line well within the system's limit.
const OBJECTS_PER_PUSH: usize = 1000;

impl Store {
    /// Fetches the objects for the unpublished commits that lead to `head`. That includes those
    /// which wait in a change, since the remote may have been given their objects in the meantime.
    pub(in crate::store) fn fetch_lfs_objects(
        &self,
        remote: &Remote,
        head: CommitId,
    ) -> Result<()> {
        let repo = &*self.repo;
        let tip = self.has_commits()?.then(|| self.tip()).transpose()?;
        // A site that does not use Git LFS is spared a walk through all that it fetches.
        if !repo.lfs().are_in_use() {
            let tree = tip.map_or(Ok(TreeId::empty()), |tip| repo.tree_of(tip))?;
            if repo.lfs_files_among(&repo.diff(tree, repo.tree_of(head)?)?)?.is_empty() {
                return Ok(());
            }
        }
        self.download(remote, repo.lfs_files_since(&[head], tip.as_slice())?)
    }

    /// Sends the objects for the commits that lead to `head`, apart from those that lead to the
    /// remote's own commit, `theirs`.
    pub(in crate::store) fn push_lfs_objects(
        &self,
        remote: &Remote,
        theirs: Option<CommitId>,
        head: CommitId,
    ) -> Result<()> {
        if !self.repo.lfs().are_in_use() {
            return Ok(());
        }
        let theirs = match theirs {
            Some(theirs) if self.repo.is_commit(theirs)? => Some(theirs),
            _ => None,
        };
        self.upload(remote, self.repo.lfs_files_since(&[head], theirs.as_slice())?)
    }

    /// How many objects a push of `head` on top of `theirs` leaves out, because they are not here.
    pub fn count_unsent_lfs_objects(
        &self,
        theirs: Option<CommitId>,
        head: CommitId,
    ) -> Result<usize> {
        let objects = self.repo.lfs();
        if !objects.are_in_use() || !self.allows_lfs_transfers()? {
            return Ok(0);
        }
        let mut count = 0;
        for file in self.repo.lfs_files_since(&[head], theirs.as_slice())?.into_values() {
            count += usize::from(!objects.has(file.pointer)?);
        }
        Ok(count)
    }

    /// Asks again for the objects that the published files, the last fetch and the mirror's waiting
    /// commits lack. Returns false if they have nothing in Git LFS.
    pub fn fetch_missing_lfs_objects(&self, remote: &Remote) -> Result<bool> {
        let repo = &*self.repo;
        let mut commits = vec![self.tip()?];
        commits.extend(repo.target(&RefName(FETCHED_REF.into()))?);
        let changes = self.open_changes()?;
        let waiting = changes.iter().filter(|change| change.record.origin == Origin::Mirror);
        commits.extend(waiting.map(|change| change.head));
        commits.dedup();

        let mut files = LfsFiles::new();
        for commit in commits {
            files.extend(repo.lfs_files_in(repo.tree_of(commit)?)?);
        }
        let has_any = !files.is_empty();
        self.download(remote, files)?;
        Ok(has_any)
    }

    /// Sends those objects of the published files that the remote lacks.
    pub fn push_published_lfs_objects(&self, remote: &Remote) -> Result<()> {
        self.upload(remote, self.repo.lfs_files_in(self.repo.tree_of(self.tip()?)?)?)
    }

    fn allows_lfs_transfers(&self) -> Result<bool> {
        let setting = self.repo.setting(TRANSFERS_SETTING)?;
        Ok(setting.map(git2::Config::parse_bool).transpose()?.unwrap_or(true))
    }

    /// An object that the remote lacks too is no failure, or one lost picture would stop the site
    /// from following.
    fn download(&self, remote: &Remote, files: LfsFiles) -> Result<()> {
        let objects = self.repo.lfs();
        let mut wanted = BTreeSet::new();
        for file in files.into_values() {
            if !objects.has(file.pointer)? {
                wanted.insert(file.pointer);
            }
        }
        if wanted.is_empty() || !self.allows_lfs_transfers()? {
            return Ok(());
        }

        // This marks the site as one that uses Git LFS, so it asks again even if nothing arrives.
        let folder = objects.folder.join("objects");
        fs::create_dir_all(&folder).at(&folder)?;

        let client = Client::new(self, remote)?;
        let outcome = client.run(&["fetch", REMOTE_NAME, &client.commit_of(&wanted)?.to_string()]);
        // What has arrived is kept even after a failure, so that the next attempt has less to do.
        let mut missing = Vec::new();
        for Pointer { oid, .. } in wanted {
            let path = path_in(&client.git_dir.path().join("lfs"), oid);
            match File::open(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => missing.push(oid),
                file => {
                    objects.store_as(oid, &mut file.at(&path)?)?;
                    fs::remove_file(&path).at(&path)?;
                }
            }
        }

        let stderr = outcome?.err().unwrap_or_default();
        let absent = reported_absent(&stderr);
        if !missing.iter().all(|oid| absent.contains(oid)) {
            return Err(git::failure("lfs fetch", client.explain(&stderr)));
        }
        if let Some(oid) = missing.first() {
            let count = missing.len();
            tracing::warn!("{remote} lacks {count} of its Git LFS objects, such as {oid}");
        }
        Ok(())
    }

    /// An object that is missing or damaged here is left out. The remote may have it already, and
    /// otherwise it decides whether to take the commits.
    fn upload(&self, remote: &Remote, files: LfsFiles) -> Result<()> {
        if files.is_empty() || !self.allows_lfs_transfers()? {
            return Ok(());
        }
        let whole = self.repo.lfs_inventory(files)?.whole;
        let oids: Vec<_> = whole.iter().map(|pointer| pointer.oid.to_string()).collect();

        let client = Client::new(self, remote)?;
        // The `lfs.storage` setting would reach a remote that is a folder too, and misplace its
        // objects.
        let link = client.git_dir.path().join("lfs/objects");
        symlink(self.repo.lfs().folder.join("objects"), &link).at(&link)?;

        for some in oids.chunks(OBJECTS_PER_PUSH) {
            let mut args = vec!["push", "--object-id", REMOTE_NAME];
            args.extend(some.iter().map(String::as_str));
            client.run(&args)?.map_err(|it| git::failure("lfs push", client.explain(&it)))?;
        }
        Ok(())
    }
}

/// The git-lfs program, with its temporary repository.
struct Client<'r> {
    remote: &'r Remote,
    repo: Repo,
    git_dir: TempDir,
}

impl<'r> Client<'r> {
    fn new(store: &Store, remote: &'r Remote) -> Result<Self> {
        let scratch = store.folder.scratch();
        let git_dir = TempDir::with_prefix_in("lfs-", &scratch).at(&scratch)?;
        let folder = store.folder.clone().with_git_dir(git_dir.path());
        let repo = Repo::init_apart(&folder, store.repo.rules)?;
        fs::create_dir(folder.in_git("lfs")).at(&scratch)?;

        // The site's own git settings are the operator's, and can say how to connect and log in.
        let site_settings = quoted(&store.folder.in_git("config").to_string_lossy());
        let settings = format!(
            "[include]\npath = {site_settings}\n\
             [core]\nbare = true\nrepositoryformatversion = 0\n\
             [lfs]\nstorage = lfs\nfetchinclude =\nfetchexclude =\nfetchrecentalways = false\n\
             locksverify = false\n\
             [remote \"{REMOTE_NAME}\"]\nurl = {}\n",
            quoted(&remote.to_string())
        );
        fs::write(folder.in_git("config"), settings).at(&scratch)?;
        Ok(Self { remote, repo, git_dir })
    }

    /// A commit of nothing but `pointers`, since git-lfs fetches only what a commit needs.
    fn commit_of(&self, pointers: &BTreeSet<Pointer>) -> Result<CommitId> {
        let mut batch = self.repo.batch_from_disk();
        let mut files = FileChanges::new();
        for pointer in pointers {
            let name = SitePath::new(&pointer.oid.to_string()).expect("digits are a valid name");
            files.insert(name, Some(FileEntry::plain(batch.add(&pointer.to_blob())?)));
        }
        batch.finish()?;

        let tree = self.repo.apply(TreeId::empty(), &files)?;
        self.repo.commit(tree, &[], &Author::pleach(), "Wanted")
    }

    /// If git-lfs runs and fails, the inner error is all that it printed.
    fn run(&self, args: &[&str]) -> Result<Result<String, String>> {
        self.remote.run_lfs(self.git_dir.path(), args)
    }

    fn explain(&self, stderr: &str) -> String {
        if stderr.contains("'lfs' is not a git command") {
            return "the site has files in Git LFS, and the git-lfs program is not on the PATH: \
                    install it, as with `apt install git-lfs`"
                .to_owned();
        }
        format!(
            "{} (If {} cannot hold Git LFS objects, run `git config {TRANSFERS_SETTING} false` in \
             the site's folder.)",
            self.remote.reword_error(stderr),
            self.remote
        )
    }
}

/// A value for a file of git's settings.
fn quoted(value: &str) -> String {
    format!("\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// The objects that git-lfs says the remote does not have, whether that is a server or a folder.
fn reported_absent(stderr: &str) -> BTreeSet<LfsOid> {
    let signs = ["[404]", "[410]", "remote missing object"];
    let lines = stderr.lines().filter(|line| signs.iter().any(|sign| line.contains(sign)));
    let words = lines.flat_map(|line| line.split(|c: char| !c.is_ascii_hexdigit()));
    words.filter_map(LfsOid::parse).collect()
}
