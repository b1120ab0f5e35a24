//! Answers a fetch or a clone, through the git program.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::Stdio;
use std::thread;

use crate::store::error::At;
use crate::store::git::Running;
use crate::store::{LOCAL_REFS, PURGED_REF, Result, Store, durable};

const SETTINGS: [&str; 2] = [
    "uploadpack.allowFilter=true",
    // A partial clone comes back later to ask for single files.
    "uploadpack.allowAnySHA1InWant=true",
];

impl Store {
    /// Streams git's answer to one `request`. With no request, it streams the list of refs.
    /// `protocol` is the client's `Git-Protocol` header.
    pub fn upload_pack(
        &self,
        protocol: &str,
        request: Option<&[u8]>,
        out: &mut dyn Write,
    ) -> Result<()> {
        let mut command = self.repo.git(&[]);
        for setting in SETTINGS {
            command.args(["-c", setting]);
        }
        for name in LOCAL_REFS.into_iter().chain([PURGED_REF]) {
            command.args(["-c", &format!("uploadpack.hideRefs={name}")]);
        }
        // `upload-pack` wants `.git` itself to be named as safe, where people name the site's
        // folder. Its owner was checked when the store was opened. A pattern needs no guess at
        // how git spells the path, and this command opens no other repository.
        command.args(["-c", "safe.directory=*", "upload-pack", "--stateless-rpc"]);
        if request.is_none() {
            command.arg("--advertise-refs");
        }
        command.arg(self.git_dir_for_clones()?).env("GIT_PROTOCOL", protocol).stdin(Stdio::piped());
        // A partial clone may fetch what it left out. `upload-pack` forbids that by default, since
        // it is also run on strangers' repositories.
        command.env("GIT_NO_LAZY_FETCH", "0");

        let mut git = Running::start("upload-pack", &mut command)?;
        let input = git.child.stdin.take();
        let output = git.child.stdout.take();
        let copied = thread::scope(|scope| {
            // Git may answer before it has read all of the request, so both pipes must flow. If
            // the request cannot be written, git fails and says why.
            scope.spawn(|| input.map(|mut input| input.write_all(request.unwrap_or_default())));
            output.map_or(Ok(0), |mut output| io::copy(&mut output, out))
        });
        copied.map_err(|error| git.explain(error))?;
        git.finish()
    }

    /// A clone checks out whatever `HEAD` names. If that is not the published branch, git is given
    /// a folder with another `HEAD`, which shares all else as that of a linked work tree does.
    fn git_dir_for_clones(&self) -> Result<PathBuf> {
        if self.repo.checked_out_branch()?.as_ref() == Some(&self.branch) {
            return Ok(self.folder.git_dir());
        }

        let folder = self.private("published");
        fs::create_dir_all(&folder).at(&folder)?;
        let head = format!("ref: {}\n", self.branch.reference());
        for (name, text) in [("commondir", "../..\n"), ("HEAD", &head)] {
            let path = folder.join(name);
            if !fs::read(&path).is_ok_and(|bytes| bytes == text.as_bytes()) {
                durable::replace(&path, text.as_bytes(), 0o600)?;
            }
        }
        Ok(folder)
    }
}
